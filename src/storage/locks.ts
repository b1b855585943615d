import { digest, randomText } from '../support/digest.js';
import { byDialect } from './dialect.js';
import { raw, type Sql, sql } from './sql.js';
import { execute, insert, type Work } from './work.js';

// The first key of the library's PostgreSQL advisory locks: "nfpr" as a number.
export const ADVISORY_KEY = 0x6e667072;
const STRIPES = 1024;

function storeLock(postgres: string, mysql: string): Sql {
  return byDialect({
    sqlite: () => raw('SELECT 1'),
    postgres: () => raw(`SELECT ${postgres}(${ADVISORY_KEY}, 1)`),
    mysql: () => raw(`SELECT value FROM fingerprint_state WHERE name = 'epoch' ${mysql}`),
  });
}

const SHARED = storeLock('pg_advisory_xact_lock_shared', 'LOCK IN SHARE MODE');
const EXCLUSIVE = storeLock('pg_advisory_xact_lock', 'FOR UPDATE');

/** Every transaction that adds records starts with this. They run side by side. */
export function* shareStore(): Work<void> {
  yield* execute(SHARED);
}

/** Waits for the running batches of every process and holds back new ones until the commit. */
export function* ownStore(): Work<void> {
  yield* execute(EXCLUSIVE);
}

/** The epoch changes when shared rows are removed; ids cached under another epoch are void. */
export const SELECT_EPOCH = raw(`SELECT value FROM fingerprint_state WHERE name = 'epoch'`);

/** Call under `ownStore`. */
export function* newEpoch(): Work<void> {
  yield* execute(sql`UPDATE fingerprint_state SET value = ${randomText(9)} WHERE name = 'epoch'`);
}

/**
 * Makes transactions that name the same thing take turns, across processes. Names share a fixed
 * number of rows, so nothing grows and nothing about a name is kept. Call once per transaction.
 */
export function* lockNames(names: readonly string[]): Work<void> {
  const stripes = new Set(
    names.map((name) => Buffer.from(digest(name), 'base64url').readUInt16BE() % STRIPES),
  );
  const rows = [...stripes].map((id) => ({ id, taken: 1 }));
  yield* insert('fingerprint_locks', rows, { key: ['id'], set: ['taken'] });
}
