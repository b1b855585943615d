import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DataSource } from 'typeorm';

const POSTGRES_URL = process.env.TEST_POSTGRES_URL;
const wanted = process.env.BENCH_DIALECTS?.split(',') ?? ['sqlite', 'postgres'];

/** SQLite, and PostgreSQL if TEST_POSTGRES_URL is set. BENCH_DIALECTS narrows the list. */
export const DIALECTS = wanted.filter((dialect) => dialect === 'sqlite' || POSTGRES_URL);

async function administer(statement) {
  const admin = await new DataSource({ type: 'postgres', url: POSTGRES_URL }).initialize();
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
  const url = new URL(POSTGRES_URL);
  url.pathname = `fp_bench_${randomBytes(6).toString('hex')}`;
  await administer(`CREATE DATABASE ${url.pathname.slice(1)}`);
  try {
    return await use({ type: 'postgres', url: url.href });
  } finally {
    await administer(`DROP DATABASE ${url.pathname.slice(1)} WITH (FORCE)`);
  }
}
