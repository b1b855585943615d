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
