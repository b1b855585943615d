import type { Database } from '../storage/database.js';
import { ownStore } from '../storage/locks.js';
import type { Work } from '../storage/work.js';
import { sleep } from '../support/time.js';
import { type Removed, type Step } from './removal.js';

/** A step holds back every writer, and on SQLite the event loop too. */
const STEP_MS = 20;
const [FIRST_SIZE, MIN_SIZE, MAX_SIZE] = [50, 10, 1000];

/**
 * Repeats a transaction until it is done, sizing each by the time that the last one took and
 * pausing as long between them. Yields what each removed.
 */
export async function* inSteps<S extends Step>(
  database: Database,
  step: (size: number) => Work<S>,
): AsyncGenerator<S> {
  for (let size = FIRST_SIZE; ;) {
    let began = 0;
    const result = await database.write(function* () {
      began = performance.now();
      yield* ownStore();
      return yield* step(size);
    });
    const took = performance.now() - began;
    yield result;
    await sleep(result.done ? 0 : Math.min(took, 5 * STEP_MS));
    if (result.done) return;
    size = Math.max(MIN_SIZE, Math.min(MAX_SIZE, Math.round(size * Math.min(1.5, STEP_MS / took))));
  }
}

export function addUp(total: Removed, step: Partial<Removed>): Removed {
  return {
    events: total.events + (step.events ?? 0),
    sessions: total.sessions + (step.sessions ?? 0),
    visitors: total.visitors + (step.visitors ?? 0),
    sharedValues: total.sharedValues + (step.sharedValues ?? 0),
  };
}
