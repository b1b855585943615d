import { digest, randomText } from '../support/digest.js';
import { sleep } from '../support/time.js';
import type { Database } from './database.js';
import { byDialect } from './dialect.js';
import { failedAs, StorageError } from './errors.js';
import { Impatient, raw, type Sql, sql } from './sql.js';
import { execute, insert, select, type Work } from './work.js';

// The first key of the library's PostgreSQL advisory locks: "nfpr" as a number.
export const ADVISORY_KEY = 0x6e667072;
const STRIPES = 1024;
const BRIEF_MS = 100;
const PATIENCE_MS = 15_000;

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

/**
 * New batches line up behind whoever waits for the whole store. So that one slow batch does not
 * stall every process, the wait is short, and is tried again after a longer pause.
 */
async function briefly<T>(attempt: (lock: Sql) => Promise<T>): Promise<T> {
  for (const began = performance.now(); ; await sleep(5 * BRIEF_MS)) {
    // Under a heavy load there may be no moment at which every batch is about to end.
    const ms = performance.now() - began < PATIENCE_MS / 3 ? BRIEF_MS : 4 * BRIEF_MS;
    try {
      return await attempt(new Impatient(EXCLUSIVE, ms));
    } catch (error) {
      if (!failedAs(error, 'busy') || performance.now() - began > PATIENCE_MS) throw error;
    }
  }
}

/** Runs the work in a transaction beside which no batch of any process runs. */
export function withWholeStore<T>(database: Database, work: () => Work<T>): Promise<T> {
  return briefly((lock) =>
    database.write(function* () {
      yield* execute(lock);
      return yield* work();
    }),
  );
}

function* holders(): Work<string[]> {
  const rows = yield* select<{ name: string }>(
    raw(`SELECT virtualtransaction AS name FROM pg_locks
      WHERE locktype = 'advisory' AND classid = ${ADVISORY_KEY} AND objid = 1 AND objsubid = 2
        AND granted AND pid IS DISTINCT FROM pg_backend_pid()
        AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`),
  );
  return rows.map(({ name }) => name);
}

/** Resolves when the batches that are running now, in any process, have ended, or on abort. */
export async function outlastBatches(database: Database, signal: AbortSignal): Promise<void> {
  if (database.dialect === 'sqlite') return;
  // Outside a transaction the lock is let go as soon as it is had.
  if (database.dialect === 'mysql')
    return briefly(async (lock) =>
      signal.aborted ? undefined : database.read(() => execute(lock)),
    );

  // PostgreSQL shows who holds the lock, so nobody has to wait behind this.
  let running = await database.read(holders);
  for (let ms = 2, waited = 0; running.length > 0; ms = Math.min(2 * ms, 2 * BRIEF_MS)) {
    if ((waited += ms) > PATIENCE_MS)
      throw new StorageError(`a batch has been running for over ${PATIENCE_MS} ms`, 'busy');
    await sleep(ms);
    if (signal.aborted) return;
    const still = await database.read(holders);
    running = running.filter((name) => still.includes(name));
  }
}

export interface Epoch {
  /** Changes when shared rows are removed; ids cached under another epoch are void. */
  value: string;
  /** When the oldest session began. If that moves, the host may have emptied the tables. */
  oldest: number | null;
}

export const SELECT_EPOCH = raw(`SELECT value,
  (SELECT min(created_at) FROM fingerprint_sessions) AS oldest
  FROM fingerprint_state WHERE name = 'epoch'`);

/** Call within `withWholeStore`, unless the rows are gone already. */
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
