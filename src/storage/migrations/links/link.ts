import type { DataSource } from 'typeorm';
import { within } from '../../../support/time.js';
import { toStorageError } from '../../errors.js';
import type { Work } from '../../work.js';

/** How long to wait for a connection, and how long a frozen process may keep the lock. */
export const PATIENCE_MS = 15_000;

/**
 * The migrations' own way to the database. Unlike the drivers', it lets a statement take as long
 * as it needs, and waits only briefly for a lock, since writers queue behind whoever waits.
 */
export interface Link {
  /** Runs the work in a transaction under the migration lock, or not at all if that is taken. */
  locked<T>(work: Work<T>): Promise<T | undefined>;
  /** Runs a long statement outside any transaction. Only PostgreSQL has such. */
  alone?(text: string): Promise<void>;
  close(): void;
}

/** Straight from the pool: `createQueryRunner` may be patched to give the host's transaction. */
export async function borrow<T>(dataSource: DataSource, giveBack: (late: T) => void): Promise<T> {
  const connecting = dataSource.driver.obtainMasterConnection() as Promise<T>;
  try {
    return await within(PATIENCE_MS, 'waiting for a connection to migrate on', connecting);
  } catch (error) {
    connecting.then(giveBack).catch(() => undefined);
    throw toStorageError(error);
  }
}
