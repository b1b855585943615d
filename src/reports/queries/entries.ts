import { inForce } from '../../model/list-entry.js';
import { type EntryRow, type ListKey, SELECT_ENTRIES, whereKeyIs } from '../../risk/lists.js';
import { anyOf, contains } from '../../storage/dialect.js';
import { allOf, join, sql } from '../../storage/sql.js';
import { select, selectOne, type Work } from '../../storage/work.js';
import { beyond, type Slice, sliceOf, textPlace } from './paging.js';

export interface EntryFilter {
  list?: EntryRow['list'];
  keys?: readonly ListKey[];
  /** A part of the value or the note, and other values that it stands for. */
  search?: { text: string; ids: string[] };
}

/** The entries in force, newest first. */
export function* listEntries(
  { list, keys, search }: EntryFilter,
  cursor: string | undefined,
  limit: number,
): Work<Slice<EntryRow>> {
  const where = allOf([
    inForce(),
    list && sql`list = ${list}`,
    keys && sql`(${join(keys.map(whereKeyIs), ' OR ')})`,
    search &&
      sql`(${contains('value', search.text)} OR ${contains('note', search.text)} OR ${anyOf('value', search.ids)})`,
    cursor !== undefined && beyond(textPlace(cursor), 'created_at', 'value'),
  ]);
  const rows = yield* select<EntryRow>(
    sql`${SELECT_ENTRIES} WHERE ${where} ORDER BY created_at DESC, value DESC LIMIT ${limit + 1}`,
  );
  return sliceOf(rows, limit, (row) => [row.created_at, row.value]);
}

export function* anyNeedsReview(): Work<boolean> {
  const found = yield* selectOne(
    sql`SELECT 1 AS found FROM fingerprint_list_entries WHERE split_from IS NOT NULL AND ${inForce()} LIMIT 1`,
  );
  return found !== undefined;
}
