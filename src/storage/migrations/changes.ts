import { columnType, createTable, type Flavor, type Index, type Table } from './ddl.js';
import type { Migration, TableStep } from './migration.js';

// What a migration may do to a database that the previous release is recording into.

export type Change = (flavor: Flavor) => { up: (string | TableStep)[]; down: string[] };

export function migration(name: string, changes: Change[]): Migration {
  return {
    name,
    up: (flavor) => changes.flatMap((change) => change(flavor).up),
    down: (flavor) => [...changes].reverse().flatMap((change) => change(flavor).down),
  };
}

export function newTable(table: Table): Change {
  return (flavor) => ({
    up: createTable(table, flavor),
    down: [`DROP TABLE IF EXISTS ${table.name}`],
  });
}

/** Nullable, or with a constant default: then no database rewrites the table. */
export function newColumn(table: string, name: string, definition: string): Change {
  if (/NOT NULL/.test(definition) && !/DEFAULT/.test(definition)) {
    throw new Error(`${table}.${name} needs a default: the previous release does not write it`);
  }
  return (flavor) => {
    const online = flavor.dialect === 'mysql' ? ', LOCK=NONE' : '';
    const statement = `ALTER TABLE ${table} ADD COLUMN ${name} ${columnType(definition, flavor)}${online}`;
    return {
      up: [{ kind: 'column', table, name, statement }],
      down: [`ALTER TABLE ${table} DROP COLUMN ${name}`],
    };
  };
}

/** An index on a table that may be large. It is named `<table>_<suffix>`. */
export function newIndex(table: string, suffix: string, { on, unique, where }: Index): Change {
  const name = `${table}_${suffix}`;
  return ({ dialect }) => {
    const mysql = dialect === 'mysql';
    const columns = typeof on === 'string' ? on : on[dialect];
    const ending = mysql ? ' ALGORITHM=INPLACE LOCK=NONE' : where ? ` WHERE ${where}` : '';
    const statement = `CREATE ${unique ? 'UNIQUE ' : ''}INDEX ${name} ON ${table} (${columns})${ending}`;
    return {
      up: [{ kind: 'index', table, name, statement }],
      down: [mysql ? `DROP INDEX ${name} ON ${table}` : `DROP INDEX IF EXISTS ${name}`],
    };
  };
}

/**
 * Runs a statement once for each batch of the table's rows: `WHERE id BETWEEN :from AND :to`. The
 * key is a unique, indexed whole number. Rows that arrive after the start are not visited.
 */
export function backfill(
  table: string,
  statement: string | ((flavor: Flavor) => string),
  key = 'id',
): Change {
  return (flavor) => {
    const text = typeof statement === 'string' ? statement : statement(flavor);
    if (!text.includes(':from') || !text.includes(':to')) {
      throw new Error(`A back-fill of ${table} must be bounded by :from and :to`);
    }
    return { up: [{ kind: 'backfill', table, key, statement: text }], down: [] };
  };
}
