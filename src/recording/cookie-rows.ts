import { anyOf } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { insert, selectOne, type Work } from '../storage/work.js';
import { randomText } from '../support/digest.js';

export interface CookieRow {
  id: number;
  hash: string;
  visitor_id: number;
  created_at: number;
  /** The session in which it was issued. */
  session_id: number;
  /** 1 for the cookie that its visitor began with; else that of the match that it was issued on. */
  confidence: number;
  /** 1 once an older cookie of the visitor has come back. */
  contested: number;
  /** From this time on, its use shows that a later cookie of the visitor is another browser's. */
  contests_at: number | null;
}

/** Two tabs of one session may each be given a cookie, and send either for a moment. */
const TABS_MS = 10_000;

/** When a cookie `n` has for certain replaced an older one of this session, if one browser got both. */
export function replacesAt(olderSession: Sql, n: string): Sql {
  return sql`${raw(n)}.created_at + CASE WHEN ${raw(n)}.session_id = ${olderSession} THEN ${raw(String(TABS_MS))} ELSE 0 END`;
}

export function selectCookies(hashes: readonly string[]): Sql {
  return sql`SELECT c.id, c.hash, c.visitor_id, c.created_at, c.session_id, c.confidence, c.contested,
    (SELECT min(${replacesAt(raw('c.session_id'), 'n')}) FROM fingerprint_cookies n
      WHERE n.visitor_id = c.visitor_id AND n.id > c.id AND n.contested = 0) AS contests_at
    FROM fingerprint_cookies c WHERE ${anyOf('c.hash', hashes)}`;
}

/** Whether a request with this cookie, at this time, says something new about its visitor. */
export function showsTwoBrowsers({ contested, contests_at }: CookieRow, at: number): boolean {
  return contested === 1 || (contests_at !== null && contests_at <= at);
}

export interface VisitorRow {
  id: number;
  public_id: string;
}

export function* createVisitor(at: number): Work<VisitorRow> {
  const publicId = randomText(15);
  yield* insert('fingerprint_visitors', [
    { public_id: publicId, created_at: at, last_seen_at: at },
  ]);
  return (yield* selectOne<VisitorRow>(
    sql`SELECT id, public_id FROM fingerprint_visitors WHERE public_id = ${publicId}`,
  )) as VisitorRow;
}
