import { DataSource, type DataSourceOptions } from 'typeorm';
import { optionsFromUrl } from '../storage/database-url.js';
import { type Database, dialectOf } from '../storage/database.js';
import { openPrimary, openReplica } from '../storage/open.js';
import { ownPool } from '../storage/own-pool.js';
import { connectionError } from '../storage/passwords.js';
import { sleep } from '../support/time.js';

/** SQLite fails without waiting when two processes turn WAL on in a new file, so it is tried again. */
const BUSY_MS = 10_000;

export interface Connection {
  dataSource: DataSource;
  database: Database;
  /** Only with TypeORM's `replication`. */
  replica: Database | undefined;
  /** Ends the connection only if the library opened it. */
  close(): Promise<void>;
}

// Not `instanceof`: the host's TypeORM may be another copy than the one that this file loads.
function isDataSource(value: DataSource | DataSourceOptions): value is DataSource {
  return 'isInitialized' in value;
}

/** Whether mysql2's pool cluster would never take the primary back after an outage. */
export function losesPrimary({ options }: DataSource): boolean {
  const replication =
    (options.type === 'mysql' || options.type === 'mariadb') && options.replication;
  return Boolean(replication && !replication.restoreNodeTimeout);
}

async function open(given: DataSourceOptions): Promise<DataSource> {
  // Options copied from the host's must not run its migrations or drop its schema a second time.
  const inert = {
    entities: [],
    migrations: [],
    subscribers: [],
    synchronize: false,
    migrationsRun: false,
    dropSchema: false,
  };
  const wal = given.type === 'better-sqlite3' ? { enableWAL: true } : {};
  const deadline = performance.now() + BUSY_MS;
  for (;;) {
    try {
      return await new DataSource({ ...wal, ...given, ...inert }).initialize();
    } catch (error) {
      const busy = /^SQLITE_BUSY/.test((error as { code?: string } | null)?.code ?? '');
      if (!busy || performance.now() > deadline) throw connectionError(error, given);
    }
    await sleep(20 + 80 * Math.random());
  }
}

/** A string is a URL. */
export async function connect(
  target: DataSource | DataSourceOptions | string,
  warn?: (message: string) => void,
): Promise<Connection> {
  const given = typeof target === 'string' ? optionsFromUrl(target) : target;
  dialectOf(isDataSource(given) ? given.options.type : given.type);
  const dataSource = isDataSource(given) ? given : await open(given);
  if (!dataSource.isInitialized) await dataSource.initialize();
  const close = isDataSource(given) ? () => Promise.resolve() : ownPool(dataSource);
  try {
    const options = { ownPool: !isDataSource(given), warn };
    const database = await openPrimary(dataSource, options);
    return { dataSource, database, replica: openReplica(dataSource, options), close };
  } catch (error) {
    await close();
    throw error;
  }
}
