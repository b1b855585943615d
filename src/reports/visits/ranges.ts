import { array, byDialect } from '../../storage/dialect.js';
import { join, raw, type Sql, sql } from '../../storage/sql.js';

/** The times from `from` to `to`, both included, under one key. */
export interface Range<Key = string | number> {
  key: Key;
  from: number;
  to: number;
}

/** An index of `fingerprint_<table>` that starts with a key and a time. */
export type TimeIndex = Record<'table' | 'name' | 'key' | 'time', string>;

/**
 * Reads the rows in any of the ranges, whose keys must be distinct, with one seek for each. The
 * plan is forced, because these tables grow faster than a server's statistics follow.
 */
export function selectRanges(columns: string, index: TimeIndex, ranges: readonly Range[]): Sql {
  const [table, key, time] = [`fingerprint_${index.table}`, index.key, index.time];
  const [name, list] = [`${table}_${index.name}`, raw(columns.replace(/\w+/g, 't.$&'))];
  const fits = raw(`t.${key} = w.k AND t.${time} >= w.lo AND t.${time} <= w.hi`);
  const column = (part: keyof Range): string => array(ranges.map((range) => range[part]));
  if (ranges.length === 0) return sql`SELECT ${list} FROM ${raw(table)} t WHERE 1 = 0`;
  return byDialect({
    sqlite:
      () => sql`SELECT ${list} FROM (SELECT value ->> 0 AS k, value ->> 1 AS lo, value ->> 2 AS hi
      FROM json_each(${JSON.stringify(ranges.map((one) => [one.key, one.from, one.to]))})) w
      CROSS JOIN ${raw(`${table} t INDEXED BY ${name}`)} WHERE ${fits}`,
    postgres: () => sql`SELECT found.* FROM unnest(
        ${column('key')}::${raw(typeof ranges[0]?.key === 'number' ? 'bigint' : 'text')}[],
        ${column('from')}::bigint[], ${column('to')}::bigint[]) w (k, lo, hi),
      LATERAL (SELECT ${list} FROM ${raw(table)} t WHERE ${fits} OFFSET 0) found`,
    mysql: () =>
      sql`SELECT ${list} FROM ${raw(`${table} t FORCE INDEX (${name})`)} WHERE ${join(
        ranges.map(
          (one) =>
            sql`(${raw(key)} = ${one.key} AND ${raw(time)} BETWEEN ${one.from} AND ${one.to})`,
        ),
        ' OR ',
      )}`,
  });
}

/** Map.groupBy, which Node 20 lacks. */
export function groupBy<T, Key>(items: Iterable<T>, keyOf: (item: T) => Key): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}
