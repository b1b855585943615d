import { anyOf } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';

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

/** The same for two cookies at hand. */
export function replacementTime(older: CookieRow, later: CookieRow): number {
  return later.created_at + (later.session_id === older.session_id ? TABS_MS : 0);
}

/**
 * A client that drops its cookies gives its visitor any number of them. Past this many only the
 * newest is looked at, which at worst leaves a split to a later request.
 */
const COMPARED = raw('32');

export function selectCookies(hashes: readonly string[]): Sql {
  const at = replacesAt(raw('c.session_id'), 'n');
  const undisputed = raw(
    'fingerprint_cookies n WHERE n.visitor_id = c.visitor_id AND n.contested = 0',
  );
  return sql`SELECT c.id, c.hash, c.visitor_id, c.created_at, c.session_id, c.confidence, c.contested,
    CASE WHEN (SELECT 1 FROM ${undisputed} LIMIT 1 OFFSET ${COMPARED}) IS NULL
      THEN (SELECT min(CASE WHEN n.id > c.id THEN ${at} END) FROM ${undisputed})
      ELSE (SELECT CASE WHEN n.id > c.id THEN ${at} END FROM ${undisputed}
        ORDER BY n.visitor_id DESC, n.contested DESC, n.id DESC LIMIT 1) END AS contests_at
    FROM fingerprint_cookies c WHERE ${anyOf('c.hash', hashes)}`;
}

/** Whether a request with this cookie, at this time, says something new about its visitor. */
export function showsTwoBrowsers({ contested, contests_at }: CookieRow, at: number): boolean {
  return contested === 1 || (contests_at !== null && contests_at <= at);
}
