import { digest, randomText } from '../support/digest.js';
import { sleep } from '../support/time.js';
import type { Database } from './database.js';
import { anyOf, byDialect } from './dialect.js';
import { failedAs, StorageError } from './errors.js';
import { Impatient, Insert, raw, type Sql, sql, type Statement } from './sql.js';
import { execute, insert, select, type Work } from './work.js';

// The first key of the library's PostgreSQL advisory locks: "nfpr" as a number.
export const ADVISORY_KEY = 0x6e667072;
const STRIPES = 1024;
const BRIEF_MS = 100;
const PATIENCE_MS = 15_000;

/**
 * MySQL does not show who holds a lock, so a batch also shares one of these rows, at random. Each is
 * free now and then, however many batches overlap. They exist once somebody has asked, and sort
 * after the epoch's row, so that a batch that waited for their making finds them.
 */
const SLOTS = Array.from({ length: 32 }, (_, n) => `slot ${n}`);
const STATE = 'fingerprint_state FORCE INDEX (PRIMARY)';

function storeLock(postgres: string, mysql: string): Sql {
  return byDialect({
    sqlite: () => raw('SELECT 1'),
    postgres: () => raw(`SELECT ${postgres}(${ADVISORY_KEY}, 1)`),
    mysql: () => raw(`SELECT value FROM ${STATE} WHERE name ${mysql}`),
  });
}

const SHARED = SLOTS.map((slot) =>
  storeLock('pg_advisory_xact_lock_shared', `IN ('epoch', '${slot}') LOCK IN SHARE MODE`),
);
const EXCLUSIVE = storeLock('pg_advisory_xact_lock', `= 'epoch' FOR UPDATE`);
const STORE_LOCKS = new Set([...SHARED, EXCLUSIVE].map(({ render }) => render));

/** Whether the statement takes the store's lock, shared or whole. */
export function locksStore(statement: Statement): boolean {
  return 'render' in statement && STORE_LOCKS.has(statement.render);
}

/** Every transaction that adds records starts with this. Off a cluster they run side by side. */
export function* shareStore(): Work<void> {
  yield* execute(SHARED[Math.floor(Math.random() * SHARED.length)] as Sql);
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

function* slots(lock = ''): Work<string[]> {
  const rows = yield* select<{ name: string }>(
    sql`SELECT name FROM ${raw(STATE)} WHERE ${anyOf('name', SLOTS)} ${raw(lock)}`,
  );
  return rows.map(({ name }) => name);
}

/** Outside a transaction the locks are let go as soon as they are had. */
function* takenSlots(): Work<string[]> {
  const free = yield* slots('FOR UPDATE SKIP LOCKED');
  return SLOTS.filter((slot) => !free.includes(slot));
}

/**
 * Whether the batches that are running now, in any process, end in time. Nobody waits behind this.
 * On MySQL it does not see those of release 1.0.0, which take no slot.
 */
export async function batchesEndWithin(
  database: Database,
  patienceMs: number,
  signal?: AbortSignal,
): Promise<boolean> {
  if (database.dialect === 'sqlite') return true;
  if (database.dialect === 'mysql' && (await database.read(() => slots())).length < SLOTS.length) {
    const rows = SLOTS.map((name) => ({ name, value: '' }));
    await withWholeStore(database, () => insert('fingerprint_state', rows, { key: ['name'] }));
    return true;
  }
  const batches = database.dialect === 'mysql' ? takenSlots : holders;
  let running = await database.read(batches);
  for (let ms = 2, waited = 0; running.length > 0; ms = Math.min(2 * ms, 2 * BRIEF_MS)) {
    if ((waited += ms) > patienceMs) return false;
    await sleep(ms);
    if (signal?.aborted) return false;
    const still = await database.read(batches);
    running = running.filter((name) => still.includes(name));
  }
  return true;
}

/** Resolves when the batches that are running now, of any release, have ended, or on abort. */
export async function outlastBatches(database: Database, signal: AbortSignal): Promise<void> {
  // Outside a transaction the lock is let go as soon as it is had.
  if (database.dialect === 'mysql')
    return briefly(async (lock) =>
      signal.aborted ? undefined : database.read(() => execute(lock)),
    );
  if ((await batchesEndWithin(database, PATIENCE_MS, signal)) || signal.aborted) return;
  throw new StorageError(`a batch has been running for over ${PATIENCE_MS} ms`, 'busy');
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

/** The rows that the statement locks, if it is that of `lockNames`. */
export function stripesOf(statement: Statement): number[] | undefined {
  if (!(statement instanceof Insert) || statement.table !== 'fingerprint_locks') return undefined;
  return statement.rows.map((row) => (row as { id: number }).id);
}
