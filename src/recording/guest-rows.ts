import type { Who } from '../model/record.js';
import type { SessionRow } from '../model/session.js';
import { raw, sql } from '../storage/sql.js';
import { execute, insert, type Work } from '../storage/work.js';

// A session names its own browser: the first that was seen in it, or the one that signed in. Any
// other under the same key is a guest. Only a guest's events name their browser, so ordinary ones
// cost nothing more. Release 1.0.0 names none: its guests show only by having another visitor.

const HAS_OTHER_VISITOR = `COALESCE(e.visitor_id <>
  (SELECT own.visitor_id FROM fingerprint_sessions own WHERE own.id = e.session_id), FALSE)`;

/** Whether the event `e` is of its session's own browser. One with no cookie is taken to be. */
export const BY_OWN_BROWSER = raw(`(e.cookie_hash IS NULL AND NOT ${HAS_OTHER_VISITOR})`);

/** Whether the event `e` is of a guest of which only the visitor is known. */
export const BY_UNNAMED_GUEST = raw(
  `(e.cookie_hash = '' OR (e.cookie_hash IS NULL AND ${HAS_OTHER_VISITOR}))`,
);

export interface Placed {
  who: Who;
  session: SessionRow;
  /** The hash of the record's cookie or token, or else that of its session's browser at the time. */
  browser: string | null;
}

/** The record's browser, if that is not its session's own. */
export function guestOf({ browser, session }: Placed): string | null {
  return browser === session.cookie_hash ? null : browser;
}

export function* saveGuests(entries: readonly Placed[]): Work<void> {
  const rows = new Map<string, object>();
  for (const entry of entries) {
    const [guest, { who, session }] = [guestOf(entry), entry];
    if (guest === null) continue;
    const key = `${session.id} ${guest}`;
    const signedIn = who.userId !== null && who.cookieHash !== null;
    if (signedIn || !rows.has(key))
      rows.set(key, { session_id: session.id, cookie_hash: guest, signed_in: Number(signedIn) });
  }
  yield* insert('fingerprint_guests', [...rows.values()], {
    key: ['session_id', 'cookie_hash'],
    max: ['signed_in'],
  });
}

/** Before a session loses its own browser: makes its stored events say whose they are. */
export function* nameBrowsers(
  { id, visitor_id, cookie_hash }: Pick<SessionRow, 'id' | 'visitor_id' | 'cookie_hash'>,
  { ownStays }: { ownStays: boolean },
): Work<void> {
  const unnamed = sql`session_id = ${id} AND cookie_hash IS NULL`;
  yield* execute(
    sql`UPDATE fingerprint_events SET cookie_hash = '' WHERE ${unnamed} AND visitor_id <> ${visitor_id}`,
  );
  if (!ownStays) return;
  yield* execute(sql`UPDATE fingerprint_events
    SET cookie_hash = ${cookie_hash}, visitor_id = COALESCE(visitor_id, ${visitor_id}) WHERE ${unnamed}`);
  yield* insert('fingerprint_guests', [{ session_id: id, cookie_hash, signed_in: 0 }], {
    key: ['session_id', 'cookie_hash'],
  });
}
