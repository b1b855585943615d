import { anyOf } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';

/**
 * 1 if the user of the session `s` signed in from another browser than the one that it names, else
 * 0. Only release 1.0.0 stores that. It shows in that the browser had its cookie before the
 * sign-in, never sent it signed in, and had a guest.
 */
export const LENT = raw(`(CASE
  WHEN s.visitor_id IS NULL THEN 0
  WHEN EXISTS (SELECT 1 FROM fingerprint_accounts a
    WHERE a.visitor_id = s.visitor_id AND a.user_id = s.user_id AND a.cookie_hash = s.cookie_hash) THEN 0
  WHEN (SELECT c.created_at FROM fingerprint_cookies c WHERE c.hash = s.cookie_hash)
    < COALESCE((SELECT a.first_seen_at FROM fingerprint_accounts a
      WHERE a.visitor_id = s.visitor_id AND a.user_id = s.user_id AND a.cookie_hash = ''), s.linked_at)
    AND EXISTS (SELECT 1 FROM fingerprint_events e
      WHERE e.session_id = s.id AND e.cookie_hash IS NULL AND e.visitor_id <> s.visitor_id) THEN 1
  ELSE 0 END)`);

/** Two tabs that capture within this time of each other may each be given a cookie. */
const TOGETHER_MS = raw('1000');

export interface Browsers {
  /** The hashes of the browsers that the user has been signed in on, or has trusted. */
  all: string[];
  /** Those that no other user has. */
  alone: Set<string>;
  /** Of those that have made a capture. */
  visitorOf: Map<string, number>;
}

/** The browsers of sign-ins and trust, for a condition on their columns for user and browser. */
function selectSignedIn(where: (user: string, hash: string) => Sql): Sql {
  return sql`SELECT s.cookie_hash AS hash FROM fingerprint_sessions s
      WHERE ${where('s.user_id', 's.cookie_hash')} AND s.cookie_hash IS NOT NULL AND ${LENT} = 0
    UNION SELECT g.cookie_hash FROM fingerprint_guests g JOIN fingerprint_sessions s ON s.id = g.session_id
      WHERE ${where('s.user_id', 'g.cookie_hash')} AND g.signed_in = 1
    UNION SELECT t.cookie_hash FROM fingerprint_trust t WHERE ${where('t.user_id', 't.cookie_hash')}`;
}

/** Cookies that one of these overwrote at once: issued along with it, and never sent. */
function selectOverwritten(hashes: readonly string[]): Sql {
  return sql`SELECT c.hash FROM fingerprint_cookies kept
    CROSS JOIN fingerprint_guests g CROSS JOIN fingerprint_sessions s CROSS JOIN fingerprint_cookies c
    WHERE ${anyOf('kept.hash', hashes)} AND g.session_id = kept.session_id AND s.id = kept.session_id
      AND c.hash IN (g.cookie_hash, s.cookie_hash) AND c.id <> kept.id
      AND c.session_id = kept.session_id AND c.visitor_id = kept.visitor_id
      AND abs(c.created_at - kept.created_at) < ${TOGETHER_MS}
      AND NOT EXISTS (SELECT 1 FROM fingerprint_events e JOIN fingerprint_sessions own ON own.id = e.session_id
        WHERE e.visitor_id = c.visitor_id AND e.created_at > c.created_at
          AND COALESCE(e.cookie_hash, own.cookie_hash) = c.hash)`;
}

function* hashesIn(query: Sql): Work<string[]> {
  return (yield* select<{ hash: string }>(query)).map(({ hash }) => hash);
}

export function* browsersOf(userId: string, known: readonly string[]): Work<Browsers> {
  const linked = yield* hashesIn(sql`${selectSignedIn((user) => sql`${raw(user)} = ${userId}`)}
    UNION SELECT cookie_hash FROM fingerprint_accounts WHERE user_id = ${userId} AND cookie_hash <> ''
    UNION SELECT cookie_hash FROM fingerprint_sessions WHERE ${anyOf('cookie_hash', known)}
    UNION SELECT cookie_hash FROM fingerprint_guests WHERE ${anyOf('cookie_hash', known)}`);
  const all = [...new Set([...linked, ...(yield* hashesIn(selectOverwritten(linked)))])];
  const cookies = yield* select<{ hash: string; visitor_id: number }>(
    sql`SELECT hash, visitor_id FROM fingerprint_cookies WHERE ${anyOf('hash', all)}`,
  );
  const visitorOf = new Map(cookies.map((cookie) => [cookie.hash, cookie.visitor_id]));
  const ofOthers = selectSignedIn(
    (user, hash) => sql`${anyOf(hash, all)} AND ${raw(user)} <> ${userId}`,
  );
  const shared = new Set(
    yield* hashesIn(sql`${ofOthers} UNION SELECT cookie_hash FROM fingerprint_accounts
      WHERE ${anyOf('visitor_id', [...new Set(visitorOf.values())])} AND user_id <> ${userId}`),
  );
  return { all, alone: new Set(all.filter((hash) => !shared.has(hash))), visitorOf };
}
