import type { Lane } from './lanes.js';
import type { DialectName } from './sql.js';
import type { Work } from './work.js';

export interface Database {
  readonly dialect: DialectName;
  /** Runs reads outside a transaction of the library's. */
  read<T>(work: () => Work<T>, lane?: Lane): Promise<T>;
  /**
   * Runs the work in a transaction of its own, and again after a deadlock. Where the data source
   * offers nothing but a transaction of the host's, as in its tests, it runs under a savepoint,
   * and is told that it is a `guest`: what it writes may still be rolled back.
   */
  write<T>(work: (guest?: true) => Work<T>, lane?: Lane): Promise<T>;
}

export interface DriverOptions {
  /** Whether nobody else uses the data source's pool. */
  ownPool?: boolean;
  /** Whether connections go to the replicas of the data source. */
  replica?: boolean;
  warn?: (message: string) => void;
}

/** The same database, for a part whose work all goes in one lane. */
export function inLane(database: Database, lane: Lane): Database {
  return {
    dialect: database.dialect,
    read: (work) => database.read(work, lane),
    write: (work) => database.write(work, lane),
  };
}

export function dialectOf(type: string): DialectName {
  if (type === 'better-sqlite3') return 'sqlite';
  if (type === 'postgres') return 'postgres';
  if (type === 'mysql' || type === 'mariadb') return 'mysql';
  throw new Error(
    `nest-fingerprint does not support the "${type}" driver. Use better-sqlite3, postgres, ` +
      'mysql or mariadb; the dataSource option can give the library a database of its own.',
  );
}
