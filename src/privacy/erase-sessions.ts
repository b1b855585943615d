import type { SessionRow } from '../model/session.js';
import { nameBrowsers } from '../recording/guest-rows.js';
import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { execute, select, type Work } from '../storage/work.js';
import { type HeldSession, idsOf } from './holdings.js';
import { removeSessions } from './removal.js';
import type { CheckedSubject } from './subject.js';

type Stored = Pick<SessionRow, 'id' | 'user_id' | 'visitor_id' | 'cookie_hash'> & {
  has_events: number | null;
};

/** Takes the subject out of a session that stays for another browser or user. */
function* vacate(session: Stored, its: { user: boolean; browser: boolean }): Work<void> {
  const { id } = session;
  const update = sql`UPDATE fingerprint_sessions SET`;
  if (its.browser) {
    yield* nameBrowsers(session, { ownStays: false });
    yield* execute(sql`${update} visitor_id = NULL, cookie_hash = NULL, referer = NULL, utm_source = NULL,
      utm_medium = NULL, utm_campaign = NULL, utm_content = NULL, utm_term = NULL WHERE id = ${id}`);
  }
  const events = sql`FROM fingerprint_events WHERE session_id = ${id}`;
  if (its.user) {
    yield* execute(
      sql`${update} user_id = NULL, linked_at = NULL WHERE id = ${id}`,
      sql`DELETE FROM fingerprint_guests WHERE session_id = ${id}
        AND cookie_hash NOT IN (SELECT cookie_hash ${events} AND cookie_hash IS NOT NULL)`,
    );
  }
  yield* execute(
    sql`DELETE FROM fingerprint_hits WHERE session_id = ${id} AND url_id NOT IN (SELECT url_id ${events})`,
  );
}

/**
 * For sessions whose events of the subject's are gone; `null` where it was only a guest. Removes
 * those in which nothing is anyone else's, and gives their ids.
 */
export function* leaveSessions(
  held: readonly Pick<HeldSession, 'id' | 'own'>[],
  subject: CheckedSubject | null,
): Work<number[]> {
  if (held.length === 0) return [];
  const own = new Set(idsOf(held.filter((session) => session.own)));
  const stored = yield* select<Stored>(sql`SELECT s.id, s.user_id, s.visitor_id, s.cookie_hash,
    (SELECT 1 FROM fingerprint_events e WHERE e.session_id = s.id LIMIT 1) AS has_events
    FROM fingerprint_sessions s WHERE ${anyOf('s.id', idsOf(held))}`);
  const removed: number[] = [];
  for (const session of stored) {
    const user = subject?.visitorId !== undefined || session.user_id === subject?.userId;
    const browser = own.has(session.id);
    const others = (!user && session.user_id) || (!browser && session.cookie_hash);
    if (session.has_events || others) yield* vacate(session, { user, browser });
    else removed.push(session.id);
  }
  yield* removeSessions(removed);
  return removed;
}
