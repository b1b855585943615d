import { raw, sql, type Sql } from '../../storage/sql.js';
import { select, selectEach, type Work } from '../../storage/work.js';

/** Fewer characters of an id would find strangers. */
export const SHORTEST_START = 6;

/** As a range, which an index serves on every database. Their collations are binary. */
export function startsWith(column: string, start: string): Sql {
  return sql`${raw(column)} >= ${start} AND ${raw(column)} < ${`${start}\uffff`}`;
}

const PLACES = {
  user: ['fingerprint_sessions', 'user_id'],
  visitor: ['fingerprint_visitors', 'public_id'],
} as const;

export function* idsStarting(
  kind: keyof typeof PLACES,
  start: string,
  limit: number,
): Work<string[]> {
  const [table, column] = PLACES[kind];
  const rows = yield* select<{ found: string }>(sql`SELECT DISTINCT ${raw(column)} AS found
    FROM ${raw(table)} WHERE ${startsWith(column, start)} LIMIT ${limit}`);
  return rows.map(({ found }) => found);
}

/** The ids that differ from the text only in case or in the spaces around them. */
export function* usersSpelledLike(text: string, limit: number): Work<string[]> {
  const rows = yield* select<{ user_id: string }>(sql`SELECT user_id FROM fingerprint_rollup_users
    WHERE LOWER(TRIM(user_id)) IN (${text.toLowerCase()}, ${text.replace(/[A-Z]/g, (c) => c.toLowerCase())})
    LIMIT ${limit}`);
  return rows.map((row) => row.user_id);
}

export function* isStoredBrowser(hash: string): Work<boolean> {
  const found = yield* selectEach<object[]>(
    sql`SELECT 1 AS found FROM fingerprint_cookies WHERE hash = ${hash}`,
    sql`SELECT 1 AS found FROM fingerprint_sessions WHERE cookie_hash = ${hash} LIMIT 1`,
    sql`SELECT 1 AS found FROM fingerprint_guests WHERE cookie_hash = ${hash} LIMIT 1`,
  );
  return found.flat().length > 0;
}
