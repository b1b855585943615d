import { inForce } from '../model/list-entry.js';
import { anyOf } from '../storage/dialect.js';
import { sql, type Sql } from '../storage/sql.js';
import { select, selectOne, type Work } from '../storage/work.js';

export interface Visitor {
  id: string;
  firstSeenAt: Date;
  lastSeenAt: Date;
}

/** The condition that finds a visitor, as `v`, by its public id. Any text is safe. */
export function whereVisitorIs(id: unknown): Sql {
  return sql`v.public_id = ${typeof id === 'string' && /^[\w-]{1,22}$/.test(id) ? id : ''}`;
}

/** For a condition on the visitors as `v`, most recently seen first. */
export function* visitorsWhere(where: Sql): Work<Visitor[]> {
  type Times = Record<'created_at' | 'last_seen_at', number> &
    Record<'first_at' | 'last_at', number | null>;
  const rows = yield* select<Times & { public_id: string }>(sql`
    SELECT v.public_id, v.created_at, v.last_seen_at,
      (SELECT min(e.created_at) FROM fingerprint_events e WHERE e.visitor_id = v.id) AS first_at,
      (SELECT max(e.created_at) FROM fingerprint_events e WHERE e.visitor_id = v.id) AS last_at
    FROM fingerprint_visitors v WHERE ${where}`);
  return rows
    .map((row) => ({
      id: row.public_id,
      firstSeenAt: new Date(Math.min(row.created_at, row.first_at ?? Infinity)),
      lastSeenAt: new Date(Math.max(row.last_seen_at, row.last_at ?? 0)),
    }))
    .sort((a, b) => +b.lastSeenAt - +a.lastSeenAt);
}

export function visitorsOf(userId: string): Work<Visitor[]> {
  return visitorsWhere(
    sql`v.id IN (SELECT visitor_id FROM fingerprint_accounts WHERE user_id = ${userId})`,
  );
}

export const MAX_LOOK_ALIKES = 100;

export interface LookAlike {
  id: number;
  public_id: string;
  /** When the relation was found, and 1 if that was by a split. */
  created_at: number;
  split: number;
  /** Of its entry, if it is listed. */
  list: 'allow' | 'deny' | null;
  split_from: string | null;
  denied_browser: number | null;
}

/** The latest found. */
export function lookAlikesOf(visitorId: string): Work<LookAlike[]> {
  return select<LookAlike>(sql`
    SELECT o.id, o.public_id, k.created_at, k.split, l.list, l.split_from,
      (SELECT 1 FROM fingerprint_cookies c CROSS JOIN fingerprint_list_entries b
        WHERE c.visitor_id = o.id AND b.kind = 'browser' AND b.value = c.hash AND b.list = 'deny'
          AND ${inForce('b')} LIMIT 1) AS denied_browser
    FROM fingerprint_visitors v JOIN fingerprint_look_alikes k ON k.visitor_id = v.id
    JOIN fingerprint_visitors o ON o.id = k.other_id
    LEFT JOIN fingerprint_list_entries l ON l.kind = 'visitor' AND l.value = o.public_id AND ${inForce('l')}
    WHERE ${whereVisitorIs(visitorId)} ORDER BY k.created_at DESC, o.id DESC LIMIT ${MAX_LOOK_ALIKES}`);
}

export function* visitorsLike(visitorId: string): Work<Visitor[]> {
  const ids = (yield* lookAlikesOf(visitorId)).map(({ id }) => id);
  return yield* visitorsWhere(anyOf('v.id', ids));
}

/** Earliest first. */
export function* usersOn(visitorId: string): Work<string[]> {
  const rows = yield* select<{ user_id: string }>(sql`
    SELECT a.user_id FROM fingerprint_visitors v JOIN fingerprint_accounts a ON a.visitor_id = v.id
    WHERE ${whereVisitorIs(visitorId)} GROUP BY a.user_id ORDER BY min(a.first_seen_at)`);
  return rows.map((row) => row.user_id);
}

export function* wasSignedIn(userId: string, cookieHash: string, before: number): Work<boolean> {
  const row = yield* selectOne(sql`SELECT 1 AS known FROM fingerprint_accounts
    WHERE user_id = ${userId} AND cookie_hash = ${cookieHash} AND first_seen_at < ${before}`);
  return row !== undefined;
}
