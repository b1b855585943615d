import type { DataSource } from 'typeorm';
import { type Database, dialectOf, type DriverOptions } from './database.js';
import { GaleraDatabase, isGalera } from './drivers/galera.js';
import { MysqlDatabase } from './drivers/mysql.js';
import { PostgresDatabase } from './drivers/postgres.js';
import { SqliteDatabase } from './drivers/sqlite.js';

export function openDatabase(dataSource: DataSource, options: DriverOptions = {}): Database {
  const drivers = { sqlite: SqliteDatabase, postgres: PostgresDatabase, mysql: MysqlDatabase };
  return new drivers[dialectOf(dataSource.options.type)](dataSource, options);
}

/** Like `openDatabase`, and asks a MySQL server whether it is a node of a cluster. */
export async function openPrimary(
  dataSource: DataSource,
  options: DriverOptions,
): Promise<Database> {
  const single = openDatabase(dataSource, options);
  const clustered = single.dialect === 'mysql' && (await single.read(isGalera));
  return clustered ? new GaleraDatabase(dataSource, options) : single;
}

export function openReplica(dataSource: DataSource, options: DriverOptions): Database | undefined {
  const { replication } = dataSource.options as { replication?: { slaves: readonly unknown[] } };
  if (!replication?.slaves.length) return undefined;
  return openDatabase(dataSource, { ...options, replica: true });
}
