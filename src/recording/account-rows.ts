import type { StoredRecord } from '../model/record.js';
import { insert, type Work } from '../storage/work.js';
import { guestOf, type Placed } from './guest-rows.js';

/** Notes which accounts were used on which visitors, and under which cookies. */
export function* saveAccounts(
  entries: readonly (Placed & { record: StoredRecord; visitorId: number | null })[],
): Work<void> {
  const rows = new Map<string, { last_seen_at: number } & Record<string, string | number>>();
  for (const entry of entries) {
    const { record, who, session, visitorId } = entry;
    if (visitorId === null || session.user_id === null) continue;
    // Sharing a session's key does not sign a browser in.
    if (who.userId === null && guestOf(entry) !== null) continue;
    // Only a request that was itself signed in, and accepted, vouches. A stored capture was accepted.
    const accepted = record.kind === 'browser' || (record.kind === 'link' && record.vouches);
    const cookieHash = (accepted && who.userId !== null && who.cookieHash) || '';
    const key = `${visitorId} ${cookieHash} ${session.user_id}`;
    const row = rows.get(key);
    if (row) row.last_seen_at = Math.max(row.last_seen_at, who.at);
    else {
      rows.set(key, {
        visitor_id: visitorId,
        user_id: session.user_id,
        cookie_hash: cookieHash,
        first_session_id: session.id,
        first_seen_at: who.at,
        last_seen_at: who.at,
      });
    }
  }
  yield* insert('fingerprint_accounts', [...rows.values()], {
    key: ['visitor_id', 'user_id', 'cookie_hash'],
    max: ['last_seen_at'],
  });
}
