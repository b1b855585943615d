import { setImmediate } from 'node:timers/promises';
import type { Database } from './database.js';
import type { Result } from './sql.js';
import type { Work } from './work.js';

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
