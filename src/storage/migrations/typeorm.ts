import type { MigrationInterface, QueryRunner } from 'typeorm';
import type { Row } from '../sql.js';
import { flavorOf } from './flavor.js';
import type { Migration } from './migration.js';
import { scriptOf } from './script.js';
import { drive, placed } from './statements.js';

const queryOn = (runner: QueryRunner) => (text: string) =>
  runner.query(placed(text, runner.dataSource)) as Promise<Row[]>;

/** A migration as a TypeORM class, for its CLI. The transaction, if any, is TypeORM's. */
export function forTypeorm(migration: Migration): new () => MigrationInterface {
  return class {
    readonly name = migration.name;

    async up(runner: QueryRunner): Promise<void> {
      const [flavor, query] = [await flavorOf(runner.dataSource), queryOn(runner)];
      const script = scriptOf(migration, flavor, !runner.isTransactionActive);
      for (const text of await drive(script, flavor.dialect, query)) await query(text);
    }

    async down(runner: QueryRunner): Promise<void> {
      for (const text of migration.down(await flavorOf(runner.dataSource))) {
        await queryOn(runner)(text);
      }
    }
  };
}
