import { setImmediate } from 'node:timers/promises';
import type { Database } from './database.js';
import { byDialect } from './dialect.js';
import { raw, type Result, sql, type Sql } from './sql.js';
import { selectOne, type Work } from './work.js';

const SLICE_MS = 5;

/**
 * Runs a long read. SQLite's never leave the event loop by themselves, so there the host gets a turn
 * between the statements, each of which must be short. As on a server, writes may come between them.
 */
export async function readInSlices<T>(database: Database, work: () => Work<T>): Promise<T> {
  if (database.dialect !== 'sqlite') return database.read(work);
  const running = work();
  let [step, began] = [running.next([]), performance.now()];
  while (!step.done) {
    const results: Result[] = [];
    for (const statement of step.value.statements) {
      const one = function* (): Work<Result[]> {
        return yield { statements: [statement], wait: true };
      };
      results.push(...(await database.read(one)));
      if (performance.now() - began < SLICE_MS) continue;
      await setImmediate();
      began = performance.now();
    }
    step = running.next(results);
  }
  await setImmediate();
  return step.value;
}

const BLOCKS = 64;

/** `inAnyBlock` as several conditions, each for a run of blocks. A server needs only one. */
export function* blockRuns(alias: string): Work<Sql[]> {
  const none = (): Sql => raw('SELECT NULL AS lowest, NULL AS highest');
  const { lowest, highest } = (yield* selectOne(
    byDialect({
      sqlite: () =>
        raw(`SELECT (SELECT min(id) FROM fingerprint_events) >> 10 AS lowest,
          (SELECT max(id) FROM fingerprint_events) >> 10 AS highest`),
      postgres: none,
      mysql: none,
    }),
  )) as Record<'lowest' | 'highest', number | null>;
  if (lowest === null || highest === null) return [raw('1 = 1')];
  return Array.from({ length: Math.floor((highest - lowest) / BLOCKS) + 1 }, (_, run) => {
    const blocks = Array.from({ length: BLOCKS }, (_, i) => lowest + run * BLOCKS + i);
    return sql`(${raw(alias)}.id >> 10) IN (SELECT value FROM json_each(${JSON.stringify(blocks)}))`;
  });
}
