import { byDialect } from '../dialect.js';
import { type DialectName, raw, type Sql } from '../sql.js';
import { select, selectOne, type Work } from '../work.js';
import type { BackfillStep, ColumnStep, IndexStep } from './migration.js';

// What the database holds now. Nothing here fails for a missing table: on PostgreSQL, an error
// would end the transaction around it.

const BATCH_ROWS = 2000;

/** Dollar quotes, because the name of the data source's schema is put in later. */
const relation = (name: string): string => `to_regclass($name$${name}$name$)`;
const mysqlHas = (view: string, table: string): string =>
  `SELECT 1 FROM information_schema.${view} WHERE table_schema = DATABASE() AND table_name = '${table}'`;

function* finds(forms: Record<DialectName, string>): Work<boolean> {
  const form = (dialect: DialectName) => (): Sql => raw(forms[dialect]);
  const query = { sqlite: form('sqlite'), postgres: form('postgres'), mysql: form('mysql') };
  return (yield* select(byDialect(query))).length > 0;
}

export function hasTable(table: string): Work<boolean> {
  return finds({
    sqlite: `SELECT 1 FROM sqlite_master WHERE name = '${table}'`,
    postgres: `SELECT 1 WHERE ${relation(table)} IS NOT NULL`,
    mysql: mysqlHas('tables', table),
  });
}

/** Whether the column or index is there. An index that PostgreSQL has not finished is not. */
export function isMade({ kind, table, name }: ColumnStep | IndexStep): Work<boolean> {
  return kind === 'column'
    ? finds({
        sqlite: `SELECT 1 FROM pragma_table_info('${table}') WHERE name = '${name}'`,
        postgres: `SELECT 1 FROM pg_attribute WHERE attrelid = ${relation(table)} AND attname = '${name}'`,
        mysql: `${mysqlHas('columns', table)} AND column_name = '${name}'`,
      })
    : finds({
        sqlite: `SELECT 1 FROM sqlite_master WHERE name = '${name}'`,
        postgres: `SELECT 1 FROM pg_index WHERE indexrelid = ${relation(name)} AND indisvalid`,
        mysql: `${mysqlHas('statistics', table)} AND index_name = '${name}'`,
      });
}

/** PostgreSQL: whether a concurrent build of the index is under way, or was given up. */
export function* isInvalid({ name }: IndexStep): Work<boolean> {
  const query = `SELECT 1 FROM pg_index WHERE indexrelid = ${relation(name)} AND NOT indisvalid`;
  return (yield* select(raw(query))).length > 0;
}

/** PostgreSQL: how far an index on the table has got. A build outlives the process that began it. */
export function* runningBuild({ table }: IndexStep): Work<string | undefined> {
  const build = yield* selectOne<{ phase: string | null; percent: number | null }>(
    raw(`SELECT p.phase, CASE WHEN p.tuples_total > 0 THEN 100 * p.tuples_done / p.tuples_total
        ELSE 100 * p.blocks_done / NULLIF(p.blocks_total, 0) END AS percent
      FROM pg_locks l LEFT JOIN pg_stat_progress_create_index p ON p.pid = l.pid
      WHERE l.relation = ${relation(table)} AND l.mode = 'ShareUpdateExclusiveLock'
        AND l.database = (SELECT oid FROM pg_database WHERE datname = current_database())
        AND (p.pid IS NOT NULL OR NOT l.granted)`),
  );
  if (!build) return undefined;
  const phase = build.phase ?? 'waiting for the table';
  return build.percent === null || phase.startsWith('waiting')
    ? phase
    : `${phase}, ${build.percent}%`;
}

/** Whether locking the table to index it would be noticed. */
export function* isLarge(table: string): Work<boolean> {
  if (!(yield* hasTable(table))) return false;
  return (yield* select(raw(`SELECT 1 FROM ${table} LIMIT 1 OFFSET ${BATCH_ROWS}`))).length > 0;
}

/** Keys, both ends included. */
export interface Range {
  from: number;
  to: number;
}

export function* keyRange({ table, key }: BackfillStep): Work<Range | undefined> {
  // Apart, because SQLite scans the table for both in one SELECT.
  const row = yield* selectOne<{ low: number | null; high: number | null }>(
    raw(
      `SELECT (SELECT min(${key}) FROM ${table}) AS low, (SELECT max(${key}) FROM ${table}) AS high`,
    ),
  );
  return !row || row.low === null ? undefined : { from: Number(row.low), to: Number(row.high) };
}

/** The last key of the first batch in the range. */
export function* batchEnd({ table, key }: BackfillStep, { from, to }: Range): Work<number> {
  const row = yield* selectOne<{ id: number }>(
    raw(`SELECT ${key} AS id FROM ${table} WHERE ${key} >= ${from}
      ORDER BY ${key} LIMIT 1 OFFSET ${BATCH_ROWS - 1}`),
  );
  return Math.min(Number(row?.id ?? to), to);
}
