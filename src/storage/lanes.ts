import { MINUTE, TimeoutError, within } from '../support/time.js';
import { Turns } from '../support/turns.js';
import { StorageError } from './errors.js';

/** Whom a piece of work serves. `call` is a service call, the API or the admin. */
export type Lane = 'recording' | 'call' | 'policy' | 'background';

/** How long work waits for a connection, or for SQLite's lock. */
export const WAIT_MS = 15_000;
export const POLICY_MS = 3000;

/** When the server ends a statement. */
export function limitOf(lane: Lane): number {
  return lane === 'policy' ? POLICY_MS : WAIT_MS - 1000;
}

/** The connections that the library may hold at once, and who gets them. */
export class PoolShare {
  private readonly lines: Record<Lane, Turns[]>;

  constructor(size: number) {
    const allBut = (kept: number): Turns => new Turns(Math.max(1, size - kept));
    // One connection is kept for recording, and one more for calls.
    const recording = [allBut(0)];
    const call = [allBut(1), ...recording];
    const policy = [allBut(2), ...call];
    this.lines = { recording, call, policy, background: [new Turns(1), ...policy] };
  }

  /** Runs `use` with a connection. If none comes in time it rejects, and `use` never runs. */
  lend<C extends { release(): Promise<void> }, T>(
    lane: Lane,
    connect: () => Promise<C>,
    use: (connection: C) => Promise<T>,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const ms = lane === 'policy' ? POLICY_MS : WAIT_MS;
      let late = false;
      const timer = setTimeout(() => {
        late = true;
        const what = `waiting for a connection of the data source's pool took over ${ms} ms`;
        reject(new StorageError(what, 'unavailable'));
      }, ms);

      const hold = async (): Promise<void> => {
        if (late) return;
        const connecting = connect();
        // A connection that is still being opened takes a place in the pool, so it keeps its turn.
        const connection = await within(MINUTE, 'connecting', connecting).catch((error) => {
          if (error instanceof TimeoutError)
            connecting.then((one) => one.release()).catch(() => undefined);
          throw error;
        });
        clearTimeout(timer);
        if (late) await connection.release();
        else resolve(await use(connection).finally(() => connection.release()));
      };
      const inTurn = this.lines[lane].reduceRight((task, line) => () => line.take(task), hold);
      inTurn().catch((error: Error) => {
        clearTimeout(timer);
        reject(error);
      });
    });
  }
}
