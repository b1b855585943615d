import type { DataSource } from 'typeorm';
import type { Database } from './database.js';
import { byDialect } from './dialect.js';
import { inSchema } from './drivers/postgres.js';
import { StorageError } from './errors.js';
import { ADVISORY_KEY } from './locks.js';
import { createTable, type Flavor } from './migrations/ddl.js';
import { flavorOf, MIGRATIONS } from './migrations/index.js';
import { raw } from './sql.js';
import { execute, select, selectOne, type Work } from './work.js';

/** The shape of TypeORM's own table, so that its CLI and the library agree on what has run. */
const LEDGER = {
  name: 'fingerprint_migrations',
  columns: { id: 'serial', timestamp: 'bigint NOT NULL', name: 'string(255) NOT NULL' },
};
const MISSING_TABLE = /^(SQLITE_ERROR|42P01|ER_NO_SUCH_TABLE)$/;

// MySQL's named locks span the server and outlive a commit, which its DDL causes.
const MYSQL_LOCK = `CONCAT('nfpr:', SHA2(DATABASE(), 224))`;
const LOCK = byDialect({
  sqlite: () => raw('SELECT 1 AS locked'),
  postgres: () => raw(`SELECT 1 AS locked, pg_advisory_xact_lock(${ADVISORY_KEY}, 0)`),
  mysql: () => raw(`SELECT GET_LOCK(${MYSQL_LOCK}, 10) AS locked`),
});

function* unapplied(): Work<string[]> {
  const rows = yield* select<{ name: string }>(raw('SELECT name FROM fingerprint_migrations'));
  const applied = new Set(rows.map((row) => row.name));
  return MIGRATIONS.map(({ name }) => name).filter((name) => !applied.has(name));
}

/** The names of the migrations that have not run. Needs no right to change anything. */
export async function pendingMigrations(database: Database): Promise<string[]> {
  try {
    return await database.read(unapplied);
  } catch (error) {
    if (!(error instanceof StorageError && MISSING_TABLE.test(error.code ?? ''))) throw error;
    return MIGRATIONS.map(({ name }) => name);
  }
}

function statementsFor(names: readonly string[], flavor: Flavor): string[] {
  return MIGRATIONS.filter(({ name }) => names.includes(name)).flatMap((migration) => [
    ...migration.up(flavor),
    `INSERT INTO fingerprint_migrations (timestamp, name) VALUES (${migration.name.slice(-13)}, '${migration.name}')`,
  ]);
}

/** What `migrate` would run now, for a database administrator to run instead. */
export async function pendingSql(database: Database, dataSource: DataSource): Promise<string[]> {
  const names = await pendingMigrations(database);
  if (names.length === 0) return [];
  const flavor = await flavorOf(dataSource);
  const statements = [...createTable(LEDGER, flavor), ...statementsFor(names, flavor)];
  return statements.map((text) => inSchema(text, dataSource));
}

/** Runs the pending migrations, one process at a time, and gives the names of those it ran. */
export async function migrate(database: Database, dataSource: DataSource): Promise<string[]> {
  if ((await pendingMigrations(database)).length === 0) return [];
  const flavor = await flavorOf(dataSource);
  return database.write(function* () {
    let lock;
    do lock = yield* selectOne<{ locked: number }>(LOCK);
    while (lock?.locked === 0);
    yield* execute(...createTable(LEDGER, flavor).map(raw));
    const names = yield* unapplied();
    yield* execute(...statementsFor(names, flavor).map(raw));
    if (flavor.dialect === 'mysql') {
      yield* execute(raw('COMMIT'), raw(`DO RELEASE_LOCK(${MYSQL_LOCK})`));
    }
    return names;
  });
}

export async function verifySchema(database: Database): Promise<void> {
  const pending = await pendingMigrations(database);
  if (pending.length === 0) return;
  throw new Error(
    `nest-fingerprint's migrations have not run (${pending.join(', ')}). ` +
      `Run "npx nest-fingerprint migrate", or set the schema option to 'migrate'.`,
  );
}
