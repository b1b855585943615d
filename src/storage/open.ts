import type { DataSource } from 'typeorm';
import { type Database, dialectOf, type DriverOptions } from './database.js';
import { MysqlDatabase } from './drivers/mysql.js';
import { PostgresDatabase } from './drivers/postgres.js';
import { SqliteDatabase } from './drivers/sqlite.js';

export function openDatabase(dataSource: DataSource, options: DriverOptions = {}): Database {
  const drivers = { sqlite: SqliteDatabase, postgres: PostgresDatabase, mysql: MysqlDatabase };
  return new drivers[dialectOf(dataSource.options.type)](dataSource, options);
}
