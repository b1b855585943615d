import { raw, sql, type Sql } from '../../storage/sql.js';
import { InputError } from '../../support/input-error.js';
import { isClean } from '../../support/text.js';

export interface Slice<Row> {
  rows: Row[];
  nextCursor: string | null;
  /** Set when a search ran out of its share of rows at this time, before the page was full. */
  searchedTo?: number;
}

/** A list with its filters applied, which a page and a CSV file read alike. */
export type Pager<Row> = (cursor: string | undefined, limit: number) => Promise<Slice<Row>>;

/** A place in a list that descends by a number and then by a key. `listEvents` writes the same. */
export type Place<Key = string | number> = readonly [number, Key];

export function toCursor([value, key]: Place): string {
  return Buffer.from(`${value}_${key}`).toString('base64url');
}

function parse(cursor: string, pattern: RegExp): Place<string> {
  const [, value, key = ''] = pattern.exec(Buffer.from(cursor, 'base64url').toString()) ?? [];
  if (value === undefined || !isClean(key, 300))
    throw new InputError('The link to this page is damaged. Start from the first page.');
  return [Number(value), key];
}

export function textPlace(cursor: string): Place<string> {
  return parse(cursor, /^(\d{1,15})_(.+)$/s);
}

export function rowPlace(cursor: string): Place<number> {
  const [time, id] = parse(cursor, /^(\d{1,15})_(\d{1,15})$/);
  return [time, Number(id)];
}

/** The rows that come after a place. */
export function beyond([value, key]: Place, valueColumn: string, keyColumn: string): Sql {
  const column = raw(valueColumn);
  return sql`${column} <= ${value} AND (${column} < ${value} OR ${raw(keyColumn)} < ${key})`;
}

/** Makes a page of rows that were read with a limit of one more. */
export function sliceOf<Row>(rows: Row[], limit: number, placeOf: (row: Row) => Place): Slice<Row> {
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  return { rows: rows.slice(0, limit), nextCursor: last ? toCursor(placeOf(last)) : null };
}
