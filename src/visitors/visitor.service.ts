import type { Context } from '../core/services.js';
import type { UserId } from '../config/options.js';
import { readSettled } from '../recording/settled-read.js';
import { type HostRequest, requireRequest } from '../http/request.js';
import { type Identity, userIdText } from '../intake/identity.js';
import { type Sql, sql } from '../storage/sql.js';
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

/** Visitors: one browser over time, and the accounts used on it. */
export class VisitorService {
  /** @internal */
  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
  ) {}

  async get(id: string): Promise<Visitor | null> {
    const [visitor] = await readSettled(this.context, () => visitorsWhere(whereVisitorIs(id)));
    return visitor ?? null;
  }

  /** The ids of the users who were signed in on this visitor, earliest first. */
  async usersOf(id: string): Promise<string[]> {
    const rows = await readSettled(this.context, () =>
      select<{ user_id: string }>(sql`
        SELECT a.user_id FROM fingerprint_visitors v JOIN fingerprint_accounts a ON a.visitor_id = v.id
        WHERE ${whereVisitorIs(id)} GROUP BY a.user_id ORDER BY min(a.first_seen_at)`),
    );
    return rows.map((row) => row.user_id);
  }

  /** Most recently seen first. */
  async forUser(userId: UserId): Promise<Visitor[]> {
    const where = sql`v.id IN (SELECT visitor_id FROM fingerprint_accounts WHERE user_id = ${userIdText(userId)})`;
    return readSettled(this.context, () => visitorsWhere(where));
  }

  /**
   * Whether the user was signed in, in an earlier request, under the visitor cookie that this one
   * carries. A matching fingerprint never counts: it can be copied.
   */
  async isKnownDevice(req: HostRequest, userId: UserId): Promise<boolean> {
    const [id, cookieHash] = [
      userIdText(userId),
      this.identity.visitorCookie.hashOf(requireRequest(req)),
    ];
    if (cookieHash === null) return false;
    const { startedAt } = this.identity.exchange(req);
    const row = await readSettled(this.context, () =>
      selectOne(sql`SELECT 1 AS known FROM fingerprint_accounts
        WHERE user_id = ${id} AND cookie_hash = ${cookieHash} AND first_seen_at < ${startedAt}`),
    );
    return row !== undefined;
  }
}
