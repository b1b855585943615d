import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DataSource } from 'typeorm';

const SERVERS = { postgres: process.env.TEST_POSTGRES_URL, mysql: process.env.TEST_MYSQL_URL };

/** Those of the databases that the environment names a server for. BENCH_DIALECTS chooses others. */
export function dialectsAmong(usual) {
  const wanted = process.env.BENCH_DIALECTS?.split(',') ?? usual;
  return wanted.filter((dialect) => dialect === 'sqlite' || SERVERS[dialect]);
}

export const DIALECTS = dialectsAmong(['sqlite', 'postgres']);

async function administer(type, statement) {
  const admin = await new DataSource({ type, url: SERVERS[type] }).initialize();
  await admin.query(statement).finally(() => admin.destroy());
}

/** Calls `use` with the data source options of a new database, and drops it afterwards. */
export async function withDatabase(dialect, use) {
  if (dialect === 'sqlite') {
    const folder = mkdtempSync(join(tmpdir(), 'fingerprint-bench-'));
    try {
      return await use({ type: 'better-sqlite3', database: join(folder, 'db'), enableWAL: true });
    } finally {
      rmSync(folder, { recursive: true });
    }
  }
  const [url, name] = [new URL(SERVERS[dialect]), `fp_bench_${randomBytes(6).toString('hex')}`];
  url.pathname = name;
  await administer(dialect, `CREATE DATABASE ${name}`);
  try {
    return await use({ type: dialect, url: url.href });
  } finally {
    await administer(
      dialect,
      `DROP DATABASE ${name}${dialect === 'postgres' ? ' WITH (FORCE)' : ''}`,
    );
  }
}
