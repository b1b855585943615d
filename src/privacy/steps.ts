import type { Database } from '../storage/database.js';
import { withWholeStore } from '../storage/locks.js';
import type { Work } from '../storage/work.js';
import { sleep } from '../support/time.js';
import type { Removed, Step } from './removal.js';

/**
 * A step holds back every writer, and on SQLite the event loop too. On a server its round trips
 * alone can take longer than the aim, so it never shrinks to where they are all that it does.
 */
const SQLITE = { aimMs: 15, least: 10, most: 1000 };
const SERVER = { aimMs: 80, least: 200, most: 2000 };

/**
 * Repeats a transaction until it is done, sizing each by the time that the last one took and
 * pausing as long between them. Yields what each removed.
 */
export async function* inSteps<S extends Step>(
  database: Database,
  step: (size: number) => Work<S>,
  { wholeStore = true } = {},
): AsyncGenerator<S> {
  const { aimMs, least, most } = database.dialect === 'sqlite' ? SQLITE : SERVER;
  for (let size = least; ;) {
    let began = 0;
    const work = (): Work<S> => {
      began = performance.now();
      return step(size);
    };
    const result = await (wholeStore ? withWholeStore(database, work) : database.write(work));
    const took = performance.now() - began;
    yield result;
    await sleep(result.done ? 0 : Math.min(took, 5 * aimMs));
    if (result.done) return;
    size = Math.max(least, Math.min(most, Math.round(size * Math.min(1.5, aimMs / took))));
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
