import type { DataSource, MigrationInterface, QueryRunner } from 'typeorm';
import { dialectOf } from '../database.js';
import { inSchema } from '../drivers/postgres.js';
import type { Flavor } from './ddl.js';
import { initial } from './initial/index.js';
import type { Migration } from './migration.js';

export const MIGRATIONS: readonly Migration[] = [initial];

export async function flavorOf(dataSource: DataSource): Promise<Flavor> {
  const dialect = dialectOf(dataSource.options.type);
  if (dialect !== 'mysql') return { dialect, collation: '' };
  const [row] = await dataSource.query<{ version: string }[]>('SELECT VERSION() AS version');
  const mariadb = /mariadb/i.test(row?.version ?? '');
  return { dialect, collation: mariadb ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin' };
}

/** The same migrations as TypeORM classes, for its CLI. */
export const typeormMigrations = MIGRATIONS.map((migration): new () => MigrationInterface => {
  const apply = async (runner: QueryRunner, direction: 'up' | 'down'): Promise<void> => {
    const { dataSource } = runner;
    for (const text of migration[direction](await flavorOf(dataSource))) {
      await runner.query(inSchema(text, dataSource));
    }
  };
  return class {
    readonly name = migration.name;
    up = (runner: QueryRunner): Promise<void> => apply(runner, 'up');
    down = (runner: QueryRunner): Promise<void> => apply(runner, 'down');
  };
});
