import { limitSubject } from '../policies/limits.js';
import { markErased } from '../recording/erasure-marks.js';
import { forgetEventsOf, forgetUsers } from '../reports/rollups/forget.js';
import { anyOf } from '../storage/dialect.js';
import { newEpoch } from '../storage/locks.js';
import { sql } from '../storage/sql.js';
import { execute, select, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { eraseTrust } from '../visitors/trust-rows.js';
import { removeEvents, removeSessions, removeVisitors, type Step } from './removal.js';
import { type CheckedSubject, holdingsOf } from './subject.js';

/**
 * One step of an erasure. Events go first and the rows that lead to them last, so an erasure that
 * is cut short can be run again.
 */
export function* eraseStep(salted: Salted, subject: CheckedSubject, size: number): Work<Step> {
  const { visitors, sessions, cookieHashes } = yield* holdingsOf(subject);
  const [visitorIds, sessionIds] = [visitors.map(({ id }) => id), sessions.map(({ id }) => id)];
  const userId = subject.userId ?? null;
  // A visitor's events can also lie in a session that another visitor began.
  const inSessions = yield* removeEvents(anyOf('session_id', sessionIds), size);
  if (inSessions.events) return { ...inSessions, done: false };
  const elsewhere = yield* removeEvents(anyOf('visitor_id', visitorIds), size);
  yield* forgetEventsOf(elsewhere.sessionIds);
  if (elsewhere.events) return { ...elsewhere, done: false };

  const accounts = yield* select<{ user_id: string }>(
    sql`SELECT user_id FROM fingerprint_accounts WHERE ${anyOf('visitor_id', visitorIds)}`,
  );
  yield* forgetUsers(
    [userId, ...[...sessions, ...accounts].map((row) => row.user_id)].filter((id) => id !== null),
    sessionIds,
    visitorIds,
  );
  const publicIds = visitors.map((visitor) => visitor.public_id);
  const limited = publicIds.map((id) => limitSubject(salted, 'visitor', id));
  if (userId !== null) limited.push(limitSubject(salted, 'user', userId));
  yield* execute(
    sql`DELETE FROM fingerprint_accounts WHERE user_id = ${userId}`,
    sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('subject', limited)}`,
    sql`DELETE FROM fingerprint_list_entries
      WHERE (kind = 'user' AND value = ${userId}) OR (kind = 'visitor' AND ${anyOf('value', publicIds)})`,
  );
  yield* eraseTrust(userId, cookieHashes);
  const hashes = [
    ...sessions.flatMap((row) => [row.key_hash, row.host_hash ?? row.key_hash]),
    ...cookieHashes,
  ];
  yield* markErased(salted, { userId: subject.userId, hashes }, Date.now());
  yield* newEpoch();
  return {
    done: true,
    sessions: yield* removeSessions(sessionIds),
    visitors: yield* removeVisitors(visitorIds),
  };
}
