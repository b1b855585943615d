import type { DataSource } from 'typeorm';
import { isGalera } from '../../drivers/galera.js';
import { toStorageError } from '../../errors.js';
import type { Row } from '../../sql.js';
import type { Work } from '../../work.js';
import type { Flavor } from '../ddl.js';
import { drive } from '../statements.js';
import { underLease } from './galera.js';
import { borrow, type Link, PATIENCE_MS } from './link.js';

/** The part of a `mysql2` connection that is used. */
interface Connection {
  query(options: object, done: (error: Error | null, result: Row[] | object) => void): void;
  release(): void;
  destroy(): void;
}

// Named locks span the server and outlive a commit, which DDL causes.
const LOCK = `CONCAT('nfpr:', SHA2(DATABASE(), 224))`;
// Lock waits are in whole seconds. Only MariaDB reads the comment, and only it times DDL out.
const SETTINGS = `SET SESSION lock_wait_timeout = 1, innodb_lock_wait_timeout = 1,
  wait_timeout = ${PATIENCE_MS / 1000} /*M! , max_statement_time = 0 */`;

/** Stands in for the host's settings. */
const typeCast = (field: { string(as: 'utf8'): string | null }): unknown => field.string('utf8');

export async function mysqlLink(dataSource: DataSource, flavor: Flavor): Promise<Link> {
  const connection = await borrow<Connection>(dataSource, (late) => late.release());

  function query(sql: string): Promise<Row[]> {
    dataSource.logger.logQuery(sql);
    return new Promise((resolve, reject) => {
      connection.query({ sql, typeCast }, (error, result) => {
        if (error) reject(toStorageError(error));
        else resolve(Array.isArray(result) ? result : []);
      });
    });
  }

  async function underNamedLock<T>(work: Work<T>): Promise<T | undefined> {
    const [lock] = await query(`SELECT GET_LOCK(${LOCK}, 0) AS taken`);
    if (lock?.taken === '0') return undefined;
    try {
      await query('START TRANSACTION');
      const result = await drive(work, 'mysql', query);
      await query('COMMIT');
      return result;
    } catch (error) {
      await query('ROLLBACK').catch(() => undefined);
      throw error;
    } finally {
      await query(`DO RELEASE_LOCK(${LOCK})`).catch(() => undefined);
    }
  }

  // Destroyed, so that the host never gets it with these settings.
  const close = (): void => connection.destroy();
  try {
    await query(SETTINGS);
    await query('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED');
    const clustered = await drive(isGalera(), 'mysql', query);
    return { locked: clustered ? underLease(query, flavor) : underNamedLock, close };
  } catch (error) {
    close();
    throw error;
  }
}
