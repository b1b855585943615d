import { anyOf } from '../../storage/dialect.js';
import { raw, sql } from '../../storage/sql.js';
import { execute, select, type Work } from '../../storage/work.js';
import { dequeue, enqueue } from './queue.js';
import { type Affected, countSessions } from './sessions.js';
import { dayOf, METRIC, Totals } from './totals.js';
import { countUsers } from './users.js';
import { countVisitors } from './visitors.js';

// These run in `withWholeStore`, and also where no admin is configured and so nothing works off the
// queue. They finish what they start, and count nothing that was not counted before.

type Table = 'session' | 'visitor';

const tableOf = (kind: Table): string => `fingerprint_rollup_${kind}s`;

function* counted(kind: Table, ids: readonly number[]): Work<number[]> {
  if (ids.length === 0) return [];
  const rows = yield* select<{ id: number }>(
    sql`SELECT ${raw(kind)}_id AS id FROM ${raw(tableOf(kind))} WHERE ${anyOf(`${kind}_id`, ids)}`,
  );
  return rows.map(({ id }) => id);
}

export function* recount({ users, visitors }: Affected): Work<void> {
  yield* dequeue('user', users);
  yield* countUsers(users);
  yield* countVisitors(yield* counted('visitor', visitors));
}

/**
 * For an erasure, which recounts these sessions' users once, at its end. They are queued in case it
 * is cut short. Gives the visitors under which the sessions were counted.
 */
export function* forgetSessions(ids: number[]): Work<number[]> {
  const { users, visitors } = yield* countSessions(yield* counted('session', ids));
  yield* enqueue('user', users);
  return visitors;
}

/** For sessions that have lost events and stay. */
export function* forgetEventsOf(sessionIds: number[]): Work<void> {
  if (sessionIds.length === 0) return;
  yield* recount(yield* countSessions(yield* counted('session', sessionIds)));
}

function* recountOld(
  kind: Table,
  cutoff: number,
  size: number,
  count: (ids: number[]) => Work<void>,
): Work<boolean> {
  const table = raw(tableOf(kind));
  const rows = yield* select<{ id: number }>(
    sql`SELECT ${raw(kind)}_id AS id FROM ${table} WHERE oldest_at < ${cutoff} ORDER BY oldest_at LIMIT ${size}`,
  );
  if (rows.length === 0) return false;
  const ids = rows.map(({ id }) => id);
  yield* count(ids);
  // What pruning has left for its next run must not be found again in this one.
  yield* execute(
    sql`UPDATE ${table} SET oldest_at = ${cutoff} WHERE ${anyOf(`${kind}_id`, ids)} AND oldest_at < ${cutoff}`,
  );
  return true;
}

/** The totals that are counted from events, and that no session or visitor takes back. */
const OF_EVENTS = [METRIC.visits, METRIC.botVisits, METRIC.automatedCaptures, METRIC.pages];

/** One step of pruning, over about `size` rows. True when nothing older is left. */
export function* forgetBefore(cutoff: number, size: number): Work<boolean> {
  if (yield* recountOld('session', cutoff, size, forgetEventsOf)) return false;
  if (yield* recountOld('visitor', cutoff, size, countVisitors)) return false;
  const rows = yield* select<{ metric: number; first_day: number; item: string; total: number }>(
    sql`SELECT metric, first_day, item, total FROM fingerprint_rollup_totals
      WHERE ${anyOf('metric', OF_EVENTS)} AND span = 1 AND first_day < ${dayOf(cutoff)} LIMIT ${size}`,
  );
  const totals = new Totals();
  for (const { metric, first_day, item, total } of rows)
    totals.add(metric, first_day, item, -total);
  yield* totals.save();
  return rows.length < size;
}
