import { digest } from '../../support/digest.js';
import { onConflict } from '../dialect.js';
import { raw, sql } from '../sql.js';
import { execute, select, selectOne, type Work } from '../work.js';
import { hasTable, type Range } from './catalog.js';
import type { Table } from './ddl.js';
import { type Migration, timestampOf } from './migration.js';

/** The shape of TypeORM's own table, so that its CLI and the library agree on what has run. */
export const LEDGER: Table = {
  name: 'fingerprint_migrations',
  columns: { id: 'serial', timestamp: 'bigint NOT NULL', name: 'string(255) NOT NULL' },
};

export function* unapplied(migrations: readonly Migration[]): Work<Migration[]> {
  const rows = yield* select<{ name: string }>(raw('SELECT name FROM fingerprint_migrations'));
  const applied = new Set(rows.map((row) => row.name));
  return migrations.filter(({ name }) => !applied.has(name));
}

export function ledgerEntry(migration: Migration): string {
  return `INSERT INTO fingerprint_migrations (timestamp, name) VALUES (${timestampOf(migration)}, '${migration.name}')`;
}

/** How far a migration has got. Any process carries on from here. */
export interface Position {
  step: number;
  /** What a back-fill has left, and the key that it began with. */
  left?: Range & { first: number };
  /** When a process set out to build the index, by the database's clock. */
  claimedAt?: number;
}

const rowOf = ({ name }: Migration): string => `'migration:${digest(name)}'`;

export function* positionOf(migration: Migration): Work<Position | undefined> {
  if (!(yield* hasTable('fingerprint_state'))) return undefined;
  const row = yield* selectOne<{ value: string }>(
    raw(`SELECT value FROM fingerprint_state WHERE name = ${rowOf(migration)}`),
  );
  if (!row) return undefined;
  const [step, ...rest] = row.value.split(' ').map(Number) as [number, ...number[]];
  const [first, from, to] = rest as [number, number, number];
  return rest.length === 3 ? { step, left: { first, from, to } } : { step, claimedAt: rest[0] };
}

export function* savePosition(migration: Migration, position: Position): Work<void> {
  const { step, left, claimedAt } = position;
  // JSON would not fit the column's 64 characters.
  const value = [step, left?.first, left?.from, left?.to, claimedAt]
    .filter((part) => part !== undefined)
    .join(' ');
  yield* execute(
    sql`INSERT INTO fingerprint_state (name, value) VALUES (${raw(`${rowOf(migration)}, '${value}'`)})
      ${onConflict({ key: ['name'], set: ['value'] })}`,
  );
}

export function positionRemoval(migration: Migration): string {
  return `DELETE FROM fingerprint_state WHERE name = ${rowOf(migration)}`;
}
