import { anyOf, contains } from '../../storage/dialect.js';
import { allOf, raw, sql, type Sql } from '../../storage/sql.js';
import { select, selectOne, type Work } from '../../storage/work.js';
import type { UserRow } from '../rollups/users.js';
import { beyond, type Slice, sliceOf, textPlace } from './paging.js';

export const COUNTS = ['sessions', 'devices', 'browser_hashes', 'request_hashes'] as const;
export type Count = (typeof COUNTS)[number];

export interface UserFilter {
  /** A part of an id, and the users that the host found for it. */
  search?: { text: string; found: string[] };
  only?: string;
  except?: string;
  seenSince?: number;
  atLeast: Partial<Record<Count, number>>;
  sort: Count | 'last_seen_at';
}

/** Newest first, the index gives a page at once. Anything else looks at every user, `stretch` at a time. */
export function* listUsers(
  { search, only, except, seenSince, atLeast, sort }: UserFilter,
  cursor: string | undefined,
  limit: number,
  stretch = 10_000,
): Work<Slice<UserRow>> {
  const least = COUNTS.flatMap((name) =>
    atLeast[name] === undefined ? [] : sql`${raw(name)} >= ${atLeast[name]}`,
  );
  const scans = only === undefined && (search || least.length > 0 || sort !== 'last_seen_at');
  // The sum keeps a scan to the index of ids.
  const column = (name: string): string => (scans ? `${name} + 0` : name);
  const where = allOf([
    search && sql`(${contains('user_id', search.text)} OR ${anyOf('user_id', search.found)})`,
    only !== undefined && sql`user_id = ${only}`,
    except !== undefined && sql`user_id <> ${except}`,
    seenSince !== undefined && sql`${raw(column('last_seen_at'))} >= ${seenSince}`,
    ...least,
    cursor !== undefined && beyond(textPlace(cursor), column(sort), 'user_id'),
  ]);
  let rows: UserRow[] = [];
  for (let below: Sql | undefined = allOf([]); below;) {
    const end: UserRow | undefined = scans
      ? yield* selectOne<UserRow>(sql`SELECT user_id FROM fingerprint_rollup_users WHERE ${below}
          ORDER BY user_id DESC LIMIT 1 OFFSET ${stretch}`)
      : undefined;
    const part = yield* select<UserRow>(sql`SELECT * FROM fingerprint_rollup_users
      WHERE ${allOf([below, end && sql`user_id > ${end.user_id}`, where])}
      ORDER BY ${raw(column(sort))} DESC, user_id DESC LIMIT ${limit + 1}`);
    // The stretches descend by id, so a stable sort keeps the database's order among equals.
    rows = [...rows, ...part].sort((a, b) => b[sort] - a[sort]).slice(0, limit + 1);
    below = end && sql`user_id <= ${end.user_id}`;
  }
  return sliceOf(rows, limit, (row) => [row[sort], row.user_id]);
}
