import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DataSource } from 'typeorm';

const servers = { postgres: process.env.TEST_POSTGRES_URL, mysql: process.env.TEST_MYSQL_URL };

/** SQLite, and each server that the environment names. */
export const SERVERS = Object.keys(servers).filter((name) => servers[name]);
export const DIALECTS = ['sqlite', ...SERVERS];

/** A new, empty database: its data source options, and a way to remove it. */
export async function createDatabase(dialect): Promise<{ options: any; drop(): Promise<void> }> {
  if (dialect === 'sqlite') {
    const folder = mkdtempSync(join(tmpdir(), 'fingerprint-'));
    return {
      options: { type: 'better-sqlite3', database: join(folder, 'db.sqlite'), enableWAL: true },
      drop: async () => rmSync(folder, { recursive: true, force: true }),
    };
  }
  const administer = async (statement) => {
    const admin = await new DataSource({ type: dialect, url: servers[dialect] }).initialize();
    await admin.query(statement).finally(() => admin.destroy());
  };
  const name = `fp_test_${randomBytes(6).toString('hex')}`;
  await administer(`CREATE DATABASE ${name}`);
  const url = new URL(servers[dialect]);
  url.pathname = name;
  return {
    options: { type: dialect, url: url.href },
    drop: () => administer(`DROP DATABASE ${name}${dialect === 'postgres' ? ' WITH (FORCE)' : ''}`),
  };
}
