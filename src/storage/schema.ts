import type { DataSource } from 'typeorm';
import { byDialect } from './dialect.js';
import { raw, sql } from './sql.js';
import { select, type Work } from './work.js';

const schemaOf = ({ options }: DataSource): string | undefined =>
  options.type === 'postgres' ? options.schema : undefined;

/** Nothing if the schema exists: even `IF NOT EXISTS` takes the right to create one. */
export async function createSchemaSql(dataSource: DataSource): Promise<string[]> {
  const name = schemaOf(dataSource);
  if (!name) return [];
  const found = await dataSource.query<unknown[]>('SELECT 1 FROM pg_namespace WHERE nspname = $1', [
    name,
  ]);
  return found.length > 0 ? [] : [`CREATE SCHEMA IF NOT EXISTS ${dataSource.driver.escape(name)}`];
}

export async function createSchema(dataSource: DataSource): Promise<void> {
  for (const statement of await createSchemaSql(dataSource)) {
    await dataSource.query(statement).catch(async (error: unknown) => {
      // Another process may have been first.
      if ((await createSchemaSql(dataSource)).length > 0) throw error;
    });
  }
}

/** The names of all tables in the schema, database or file that holds the library's. */
export function* tableNames(dataSource: DataSource): Work<string[]> {
  const tables = yield* select<{ name: string }>(
    byDialect({
      sqlite: () => raw(`SELECT name FROM sqlite_master WHERE type = 'table'`),
      postgres: () => sql`SELECT tablename::text AS name FROM pg_tables
        WHERE schemaname = coalesce(${schemaOf(dataSource) || null}, current_schema())`,
      mysql: () =>
        raw(`SELECT table_name AS name FROM information_schema.tables
          WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE'`),
    }),
  );
  return tables.map(({ name }) => name);
}

export function* hasOtherTables(dataSource: DataSource): Work<boolean> {
  return (yield* tableNames(dataSource)).some((name) => !/^(fingerprint|sqlite)_/.test(name));
}
