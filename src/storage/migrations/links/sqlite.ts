import type { DataSource } from 'typeorm';
import { sleep } from '../../../support/time.js';
import { StorageError, toStorageError } from '../../errors.js';
import type { Row } from '../../sql.js';
import type { Work } from '../../work.js';
import { asTexts } from '../statements.js';
import { type Link, PATIENCE_MS } from './link.js';

/** The part of better-sqlite3 that is used. */
interface Connection {
  inTransaction: boolean;
  prepare(text: string): { reader: boolean; all(): Row[]; run(): void };
}

export function isBusy(error: unknown): boolean {
  return error instanceof StorageError && Boolean(error.code?.startsWith('SQLITE_BUSY'));
}

/** On the connection that TypeORM shares, so a transaction runs in one turn of the event loop. */
export function sqliteLink(dataSource: DataSource): Link {
  const driver = dataSource.driver as unknown as { databaseConnection: Connection };
  const connection = driver.databaseConnection;

  function query(text: string): Row[] {
    dataSource.logger.logQuery(text);
    try {
      const prepared = connection.prepare(text);
      return prepared.reader ? prepared.all() : (prepared.run(), []);
    } catch (error) {
      throw toStorageError(error);
    }
  }

  function run<T>(work: Work<T>): T {
    const texts = asTexts(work, 'sqlite');
    let step = texts.next([]);
    while (!step.done) step = texts.next(query(step.value));
    return step.value;
  }

  /** The write lock is the migration lock. SQLite waits for it by sleeping, so only briefly. */
  function begin(): boolean {
    const [hosts] = query('PRAGMA busy_timeout');
    query('PRAGMA busy_timeout = 5');
    try {
      query('BEGIN IMMEDIATE');
      return true;
    } catch (error) {
      if (isBusy(error)) return false;
      throw error;
    } finally {
      query(`PRAGMA busy_timeout = ${hosts?.timeout}`);
    }
  }

  return {
    async locked<T>(work: Work<T>) {
      for (const deadline = performance.now() + PATIENCE_MS; connection.inTransaction;) {
        if (performance.now() > deadline) {
          throw new StorageError(
            `another transaction held SQLite for ${PATIENCE_MS} ms; migrate before opening one`,
            'unavailable',
          );
        }
        await sleep(5);
      }
      if (!begin()) return undefined;
      try {
        const result = run(work);
        query('COMMIT');
        return result;
      } finally {
        if (connection.inTransaction) query('ROLLBACK');
      }
    },
    close: () => undefined,
  };
}
