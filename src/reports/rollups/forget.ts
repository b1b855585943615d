import { anyOf } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { execute, select, type Work } from '../../storage/work.js';
import { pruneVisits, resetSessions } from '../visits/recount.js';
import { dequeue, enqueue } from './queue.js';
import { countSessions } from './sessions.js';
import { pruneTotals } from './totals.js';
import { countUsers } from './users.js';

// These run in `withWholeStore`, and also where nothing works off the queue. They take away at once
// what must go, and count nothing that was not counted before.

function* counted(ids: readonly number[]): Work<number[]> {
  if (ids.length === 0) return [];
  const rows = yield* select<{ id: number }>(
    sql`SELECT session_id AS id FROM fingerprint_rollup_sessions WHERE ${anyOf('session_id', ids)}`,
  );
  return rows.map(({ id }) => id);
}

export function* recountUsers(users: readonly string[]): Work<void> {
  yield* dequeue('user', users);
  yield* countUsers(users);
}

/** Format 1 kept the days on which each visitor came. */
export function* forgetVisitorDays(ids: readonly number[]): Work<void> {
  if (ids.length === 0) return;
  yield* execute(sql`DELETE FROM fingerprint_rollup_visitors WHERE ${anyOf('visitor_id', ids)}`);
}

/** For an erasure, which recounts these sessions' users once, at its end. They are queued in case it is cut short. */
export function* forgetSessions(ids: number[]): Work<void> {
  yield* resetSessions(ids);
  yield* enqueue('user', yield* countSessions(yield* counted(ids)));
}

/** For sessions that have lost events and stay. */
export function* forgetEventsOf(sessionIds: number[]): Work<void> {
  yield* recountUsers(yield* countSessions(yield* counted(sessionIds)));
}

function* recountOldSessions(cutoff: number, size: number): Work<boolean> {
  const rows = yield* select<{
    id: number;
  }>(sql`SELECT session_id AS id FROM fingerprint_rollup_sessions
    WHERE oldest_at < ${cutoff} ORDER BY oldest_at LIMIT ${size}`);
  if (rows.length === 0) return false;
  const ids = rows.map(({ id }) => id);
  yield* forgetEventsOf(ids);
  const theirs = anyOf('session_id', ids);
  yield* execute(
    sql`DELETE FROM fingerprint_rollup_trails WHERE ${theirs} AND last_at < ${cutoff}`,
    // What pruning has left for its next run must not be found again in this one.
    sql`UPDATE fingerprint_rollup_sessions SET oldest_at = ${cutoff} WHERE ${theirs} AND oldest_at < ${cutoff}`,
  );
  return true;
}

/** One step of pruning, over about `size` rows. True when nothing older is left. */
export function* forgetBefore(cutoff: number, size: number): Work<boolean> {
  if (!(yield* pruneVisits(cutoff, size)) || (yield* recountOldSessions(cutoff, size)))
    return false;
  const visitors = yield* select<{ id: number }>(
    sql`SELECT visitor_id AS id FROM fingerprint_rollup_visitors WHERE oldest_at < ${cutoff} LIMIT ${size}`,
  );
  yield* forgetVisitorDays(visitors.map(({ id }) => id));
  return visitors.length < size && (yield* pruneTotals(cutoff, size));
}
