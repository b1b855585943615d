import { anyOf, contains } from '../../storage/dialect.js';
import { allOf, raw, sql } from '../../storage/sql.js';
import { select, type Work } from '../../storage/work.js';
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

export function* listUsers(
  { search, only, except, seenSince, atLeast, sort }: UserFilter,
  cursor: string | undefined,
  limit: number,
): Work<Slice<UserRow>> {
  const where = allOf([
    search && sql`(${contains('user_id', search.text)} OR ${anyOf('user_id', search.found)})`,
    only !== undefined && sql`user_id = ${only}`,
    except !== undefined && sql`user_id <> ${except}`,
    seenSince !== undefined && sql`last_seen_at >= ${seenSince}`,
    ...COUNTS.map((name) => atLeast[name] !== undefined && sql`${raw(name)} >= ${atLeast[name]}`),
    cursor !== undefined && beyond(textPlace(cursor), sort, 'user_id'),
  ]);
  const rows = yield* select<UserRow>(sql`SELECT * FROM fingerprint_rollup_users WHERE ${where}
    ORDER BY ${raw(sort)} DESC, user_id DESC LIMIT ${limit + 1}`);
  return sliceOf(rows, limit, (row) => [row[sort], row.user_id]);
}
