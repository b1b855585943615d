import type { DataSource } from 'typeorm';
import { dialectOf } from '../database.js';
import type { Flavor } from './ddl.js';

export async function flavorOf(dataSource: DataSource): Promise<Flavor> {
  const dialect = dialectOf(dataSource.options.type);
  if (dialect !== 'mysql') return { dialect, collation: '' };
  const [row] = await dataSource.query<{ version: string }[]>('SELECT VERSION() AS version');
  const mariadb = /mariadb/i.test(row?.version ?? '');
  return { dialect, collation: mariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin' };
}
