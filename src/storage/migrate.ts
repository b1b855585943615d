import type { DataSource } from 'typeorm';
import type { Database } from './database.js';
import { StorageError } from './errors.js';
import { hasTable } from './migrations/catalog.js';
import { createTable } from './migrations/ddl.js';
import { flavorOf } from './migrations/flavor.js';
import { MIGRATIONS } from './migrations/index.js';
import { LEDGER, ledgerEntry, unapplied } from './migrations/ledger.js';
import { mysqlLink } from './migrations/links/mysql.js';
import { postgresLink } from './migrations/links/postgres.js';
import { isBusy, sqliteLink } from './migrations/links/sqlite.js';
import type { Migration } from './migrations/migration.js';
import { Progress } from './migrations/progress.js';
import { Runner } from './migrations/runner.js';
import { scriptOf } from './migrations/script.js';
import { placed } from './migrations/statements.js';
import { createSchema, createSchemaSql } from './schema.js';

const LINKS = { sqlite: sqliteLink, postgres: postgresLink, mysql: mysqlLink };
const MISSING_TABLE = /^(SQLITE_ERROR|ER_NO_SUCH_TABLE)$/;

async function pending(
  database: Database,
  migrations: readonly Migration[],
): Promise<readonly Migration[]> {
  try {
    return await database.read(function* () {
      // There an error would end the transaction, which in a host's test may be the host's.
      if (database.dialect === 'postgres' && !(yield* hasTable(LEDGER.name))) return migrations;
      return yield* unapplied(migrations);
    });
  } catch (error) {
    if (!(error instanceof StorageError && MISSING_TABLE.test(error.code ?? ''))) throw error;
    return migrations;
  }
}

/** The names of the migrations that have not run. Needs no right to change anything. */
export async function pendingMigrations(database: Database): Promise<string[]> {
  return (await pending(database, MIGRATIONS)).map(({ name }) => name);
}

/** What `migrate` would run now, for a database administrator to run instead. */
export async function pendingSql(
  database: Database,
  dataSource: DataSource,
  migrations = MIGRATIONS,
): Promise<string[]> {
  const left = await pending(database, migrations);
  if (left.length === 0) return [];
  const flavor = await flavorOf(dataSource);
  const script = [createTable(LEDGER, flavor)];
  for (const migration of left) {
    script.push(await database.read(() => scriptOf(migration, flavor, true)));
    script.push([ledgerEntry(migration)]);
  }
  const statements = script.flat().map((text) => placed(text, dataSource));
  return [...(await createSchemaSql(dataSource)), ...statements];
}

export interface MigrateOptions {
  migrations?: readonly Migration[];
  onProgress?: (line: string) => void;
}

/** Runs the pending migrations, taking turns with other processes. Gives those it completed. */
export async function migrate(
  database: Database,
  dataSource: DataSource,
  { migrations = MIGRATIONS, onProgress = () => undefined }: MigrateOptions = {},
): Promise<string[]> {
  try {
    if ((await pending(database, migrations)).length === 0) return [];
  } catch (error) {
    // Without WAL, another process's long step keeps readers out too.
    if (!isBusy(error)) throw error;
  }
  const flavor = await flavorOf(dataSource);
  await createSchema(dataSource);
  const link = await LINKS[flavor.dialect](dataSource, flavor);
  const progress = new Progress(onProgress);
  try {
    return await new Runner(database, link, flavor, progress).run(migrations);
  } finally {
    progress.stop();
    link.close();
  }
}

export async function verifySchema(database: Database): Promise<void> {
  const names = await pendingMigrations(database);
  if (names.length === 0) return;
  throw new Error(
    `nest-fingerprint's migrations have not run (${names.join(', ')}). ` +
      `Run "npx nest-fingerprint migrate", or set the schema option to 'migrate'.`,
  );
}
