import { anyOf } from '../../storage/dialect.js';
import { sql, type Sql } from '../../storage/sql.js';
import { execute, insert, select, selectEach, type Work } from '../../storage/work.js';

/** A row of `fingerprint_rollup_users`. */
export interface UserRow {
  user_id: string;
  last_seen_at: number;
  sessions: number;
  devices: number;
  browser_hashes: number;
  request_hashes: number;
  /** 1 if devices and hashes were counted in only a part of the user's events. */
  capped: number;
}

/** Keeps the count of one very busy account from stalling SQLite's host. */
export const MAX_USER_EVENTS = 20_000;

interface Group {
  visitor_id: number | null;
  browser_hash: string | null;
  stable_hash: string;
  kind: number;
  events: number;
}

function selectGroups(userId: string): Sql {
  return sql`SELECT e.visitor_id, e.browser_hash, e.kind, h.stable_hash, count(*) AS events
    FROM (SELECT e.visitor_id, e.browser_hash, e.kind, e.headers_id
      FROM fingerprint_sessions s JOIN fingerprint_events e ON e.session_id = s.id
      WHERE s.user_id = ${userId} LIMIT ${MAX_USER_EVENTS + 1}) e
    JOIN fingerprint_headers h ON h.id = e.headers_id
    GROUP BY e.visitor_id, e.browser_hash, e.kind, h.stable_hash`;
}

/** As `devicesFor` does: events without a visitor join the only visitor with the same headers. */
function countDevices(groups: readonly Group[]): number {
  const owners = new Map<string, Set<number>>();
  for (const { stable_hash, visitor_id } of groups) {
    if (visitor_id !== null)
      owners.set(stable_hash, (owners.get(stable_hash) ?? new Set<number>()).add(visitor_id));
  }
  return distinct(
    groups.map(
      ({ stable_hash, visitor_id }) =>
        visitor_id ?? (owners.get(stable_hash)?.size === 1 ? null : stable_hash),
    ),
  );
}

function distinct(values: readonly unknown[]): number {
  return new Set(values.filter((value) => value !== null)).size;
}

/** Counts the users again, after their sessions. One with no counted session loses its row. */
export function* countUsers(ids: readonly string[]): Work<void> {
  if (ids.length === 0) return;
  const users = yield* select<Pick<UserRow, 'user_id' | 'sessions' | 'last_seen_at'>>(
    sql`SELECT user_id, count(*) AS sessions, max(last_seen_at) AS last_seen_at
      FROM fingerprint_rollup_sessions WHERE ${anyOf('user_id', ids)} GROUP BY user_id`,
  );
  yield* execute(sql`DELETE FROM fingerprint_rollup_users WHERE ${anyOf('user_id', ids)}`);
  if (users.length === 0) return;
  const results = yield* selectEach<Group[]>(...users.map((user) => selectGroups(user.user_id)));
  const rows = users.map((user, i): UserRow => {
    const groups = results[i] ?? [];
    return {
      ...user,
      devices: countDevices(groups),
      browser_hashes: distinct(groups.map((group) => group.browser_hash)),
      request_hashes: distinct(groups.map((g) => (g.kind === 0 ? g.stable_hash : null))),
      capped: Number(groups.reduce((sum, group) => sum + group.events, 0) > MAX_USER_EVENTS),
    };
  });
  yield* insert('fingerprint_rollup_users', rows);
}
