import { type Conflict, type DialectName, join, raw, type Row, Sql, sql } from './sql.js';

export function byDialect(forms: Record<DialectName, () => Sql>): Sql {
  return new Sql((target) => forms[target.dialect]().render(target));
}

/** `column IN (values)` for a list of any length, as one statement. */
export function anyOf(column: string, values: readonly (string | number)[]): Sql {
  if (values.length === 0) return raw('1 = 0');
  const name = raw(column);
  return byDialect({
    sqlite: () => sql`${name} IN (SELECT value FROM json_each(${JSON.stringify(values)}))`,
    postgres: () => sql`${name} = ANY(${array(values)})`,
    mysql: () => sql`${name} IN (${new Sql((to) => values.map((v) => to.bind(v)).join())})`,
  });
}

/** A PostgreSQL array value. */
export function array(values: readonly (string | number)[]): string {
  const quoted = values.map((v) =>
    typeof v === 'number' ? v : `"${v.replace(/["\\]/g, '\\$&')}"`,
  );
  return `{${quoted.join()}}`;
}

/** A table `alias(name, id)` of the given pairs, to join against. The list must not be empty. */
export function pairs(alias: string, list: readonly (readonly [string, number])[]): Sql {
  const table = byDialect({
    sqlite: () =>
      sql`SELECT value ->> 0 AS name, value ->> 1 AS id FROM json_each(${JSON.stringify(list)})`,
    postgres: () => sql`SELECT unnest(${array(list.map(([name]) => name))}::text[]) AS name,
      unnest(${array(list.map(([, id]) => id))}::bigint[]) AS id`,
    mysql: () =>
      join(
        list.map(([name, id]) => sql`SELECT ${name} AS name, ${id} AS id`),
        ' UNION ALL ',
      ),
  });
  return sql`(${table}) ${raw(alias)}`;
}

/** Locks the selected rows until the commit. A SQLite transaction is the only writer anyway. */
export const FOR_UPDATE = new Sql(({ dialect }) => (dialect === 'sqlite' ? '' : 'FOR UPDATE'));

/** Whole-number division of a non-negative integer expression by a constant. */
export function divide(expression: Sql, by: number): Sql {
  const operator = new Sql(({ dialect }) => (dialect === 'mysql' ? `DIV ${by}` : `/ ${by}`));
  return sql`((${expression}) ${operator})`;
}

/** Whether the column holds the text, ignoring ASCII case. */
export function contains(column: string, text: string): Sql {
  const pattern = `%${text.replace(/[A-Z]/g, (c) => c.toLowerCase()).replace(/[!%_]/g, '!$&')}%`;
  return sql`LOWER(${raw(column)}) LIKE ${pattern} ESCAPE '!'`;
}

/**
 * Must accompany a condition on the `url_id`, `headers_id` or `ip` of events, or SQLite scans.
 * Those values arrive in no order, so a plain index would cost SQLite a page write per event. Its
 * indexes start with the event's block of 1,024 ids instead, which keeps a batch on a few pages;
 * the price is one seek per block when reading. This names every block.
 */
export function inAnyBlock(alias: string): Sql {
  return new Sql(({ dialect }) =>
    dialect !== 'sqlite'
      ? '1 = 1'
      : `(${alias}.id >> 10) IN (WITH RECURSIVE block(n) AS (
          SELECT min(id) >> 10 FROM fingerprint_events UNION ALL
          SELECT n + 1 FROM block WHERE n < (SELECT max(id) >> 10 FROM fingerprint_events)
        ) SELECT n FROM block)`,
  );
}

/** Whether no event has the value in this column, found by the column's index. */
export function noEventHas(column: 'url_id' | 'headers_id' | 'components_id', value: Sql): Sql {
  const name = raw(`e.${column}`);
  const blocks = column === 'components_id' ? raw('1 = 1') : inAnyBlock('e');
  const plain = (): Sql =>
    sql`NOT EXISTS (SELECT 1 FROM fingerprint_events e WHERE ${name} = ${value} AND ${blocks})`;
  return byDialect({
    sqlite: plain,
    mysql: plain,
    // Asked for equality, PostgreSQL expects an early find and scans the table.
    postgres: () => sql`${value} IS DISTINCT FROM
      (SELECT ${name} FROM fingerprint_events e WHERE ${name} >= ${value} ORDER BY ${name} LIMIT 1)`,
  });
}

/** The end of an INSERT into `table AS stored` (plain `table` on MySQL). */
export function onConflict(conflict: Conflict | undefined): Sql {
  if (!conflict) return raw('');
  const { key, add = [], set = [], max = [] } = conflict;
  return new Sql((target) => {
    const mysql = target.dialect === 'mysql';
    const greatest = target.dialect === 'sqlite' ? 'max' : 'GREATEST';
    const old = (column: string): string => (mysql ? column : `stored.${column}`);
    const given = (column: string): string => (mysql ? `VALUES(${column})` : `excluded.${column}`);
    const updates = [
      ...add.map((column) => `${column} = ${old(column)} + ${given(column)}`),
      ...set.map((column) => `${column} = ${given(column)}`),
      ...max.map((column) => `${column} = ${greatest}(${old(column)}, ${given(column)})`),
    ].join(', ');
    // INSERT IGNORE would also hide cut values and broken constraints.
    if (mysql) return `ON DUPLICATE KEY UPDATE ${updates || `${key[0]} = ${key[0]}`}`;
    return `ON CONFLICT (${key.join()}) DO ${updates ? `UPDATE SET ${updates}` : 'NOTHING'}`;
  });
}

/** Gives each row that a numeric `key` names its own values. All have the first one's columns. */
export function bulkUpdate(
  table: string,
  key: string,
  rows: readonly Row[],
  how: 'set' | 'max',
): Sql {
  const columns = Object.keys(rows[0] ?? {}).filter((column) => column !== key);
  const ids = rows.map((row) => row[key] as number);
  const [name, id] = [raw(table), raw(key)];
  const assign = (greatest: string, given: (column: string) => Sql, stored = ''): Sql =>
    join(
      columns.map((column) =>
        how === 'set'
          ? sql`${raw(column)} = ${given(column)}`
          : sql`${raw(`${column} = ${greatest}(${stored}${column}`)}, ${given(column)})`,
      ),
      ', ',
    );
  // The column comes first so that its collation decides, and not that of two unlike literals.
  const cases = (column: string): Sql =>
    sql`CASE ${id} WHEN NULL THEN ${raw(column)} ${join(
      rows.map((row, i) => sql`WHEN ${ids[i] ?? null} THEN ${row[column] ?? null}`),
      ' ',
    )} END`;
  return byDialect({
    sqlite: () => sql`UPDATE ${name} AS stored
      SET ${assign('max', (column) => raw(`given.value ->> '${column}'`), 'stored.')}
      FROM json_each(${JSON.stringify(rows)}) given WHERE stored.${id} = given.value ->> '${id}'`,
    postgres: () => sql`UPDATE ${name} AS stored
      SET ${assign('GREATEST', (column) => raw(`given.${column}`), 'stored.')}
      FROM json_populate_recordset(NULL::${name}, ${JSON.stringify(rows)}) given
      WHERE stored.${id} = given.${id} AND ${anyOf(`stored.${key}`, ids)}`,
    mysql: () => sql`UPDATE ${name} SET ${assign('GREATEST', cases)} WHERE ${anyOf(key, ids)}`,
  });
}

/** One statement from several SELECTs, each with its own ORDER BY and LIMIT. */
export function unionAll(selects: readonly Sql[]): Sql {
  const wrapped = selects.map((part, i) => sql`SELECT * FROM (${part}) ${raw(`part${i}`)}`);
  return join(wrapped, ' UNION ALL ');
}
