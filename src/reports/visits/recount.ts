import { anyOf } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { execute, select, selectEach, type Work } from '../../storage/work.js';
import { dequeue, enqueue } from '../rollups/queue.js';
import { removeVisits } from './blocks.js';
import { type Counting, countVisits } from './count.js';
import { groupBy, type Range } from './ranges.js';
import { placeSessions, resetTrails, type Stretch, trailRowsOf } from './trails.js';

// Counting again what was counted before. Whoever changes events takes their visits away at once,
// and queues what is left: a `trail` is a whole session, and a `span` some of its time.

const SPAN_EVENTS = 500;

/** The end comes first, so that pruning finds the old ones. recording/status-rows.ts writes these too. */
const spanOf = ({ key, from, to }: Range<number>): string => `${to} ${from} ${key}`;

/** For sessions that have lost events, or their browser. */
export function* resetSessions(ids: readonly number[]): Work<void> {
  yield* resetTrails((yield* trailRowsOf(ids)).map(({ trail }) => trail));
}

/** For sessions that go. Their visits have gone with their events. */
export function* dropSessions(ids: readonly number[]): Work<void> {
  yield* execute(sql`DELETE FROM fingerprint_rollup_trails WHERE ${anyOf('session_id', ids)}`);
  yield* dequeue('trail', ids);
}

export function* recountSessions(ids: readonly number[], counted: number): Work<void> {
  if (ids.length === 0) return;
  const stretches =
    yield* select<Stretch>(sql`SELECT session_id, COALESCE(cookie_hash, '') AS guest,
      min(created_at) AS first_at, max(created_at) AS last_at
    FROM fingerprint_events WHERE ${anyOf('session_id', ids)} AND id + 0 <= ${counted}
    GROUP BY session_id, COALESCE(cookie_hash, '')`);
  yield* placeSessions(ids, stretches);
  yield* enqueue(
    'span',
    stretches.map((one) => spanOf({ key: one.session_id, from: one.first_at, to: one.last_at })),
  );
}

/** The rest of a span that is too long for one step is queued. */
export function* recountSpans(subjects: readonly string[], counting: Counting): Work<void> {
  if (subjects.length === 0) return;
  const spans = subjects.map((subject) => {
    const [to = 0, from = 0, key = 0] = subject.split(' ').map(Number);
    return { key, from, to };
  });
  const ends = yield* selectEach<{ created_at: number }[]>(
    ...spans.map(
      ({ key, from, to }) => sql`SELECT created_at FROM fingerprint_events WHERE session_id = ${key}
        AND created_at >= ${from} AND created_at < ${to} ORDER BY created_at LIMIT 1 OFFSET ${SPAN_EVENTS}`,
    ),
  );
  const rests = spans.flatMap((span, i) => {
    const end = ends[i]?.[0]?.created_at;
    if (end === undefined) return [];
    const rest = spanOf({ ...span, from: end + 1 });
    span.to = end;
    return rest;
  });
  yield* enqueue('span', rests);
  const rows = groupBy(yield* trailRowsOf(spans.map(({ key }) => key)), (row) => row.session_id);
  const ranges = spans.flatMap(
    (span) => rows.get(span.key)?.map(({ trail }) => ({ ...span, key: trail })) ?? [],
  );
  yield* countVisits(ranges, counting);
}

/** One step of pruning, once the events are gone. True when no visit from before the cutoff is left. */
export function* pruneVisits(cutoff: number, size: number): Work<boolean> {
  const [block] = yield* select<{ id: number }>(
    sql`SELECT id FROM fingerprint_rollup_blocks WHERE first_at < ${cutoff} ORDER BY id LIMIT 1`,
  );
  if (!block) {
    yield* execute(
      sql`DELETE FROM fingerprint_rollup_queue WHERE kind = 'span' AND subject < ${String(cutoff)}`,
    );
    return true;
  }
  const visits = yield* select<{ id: number; last_at: number; session_id: number | null }>(
    sql`SELECT v.id, v.last_at, CASE WHEN v.last_at >= ${cutoff} THEN (SELECT min(t.session_id)
        FROM fingerprint_rollup_trails t WHERE t.trail = v.trail AND t.last_at >= ${cutoff}) END AS session_id
      FROM fingerprint_rollup_visits v WHERE v.block = ${block.id} AND v.first_at < ${cutoff} LIMIT ${size}`,
  );
  yield* removeVisits(
    anyOf(
      'id',
      visits.map(({ id }) => id),
    ),
  );
  yield* enqueue(
    'span',
    visits.map(({ session_id: key, last_at: to }) =>
      key ? spanOf({ key, from: cutoff, to }) : null,
    ),
  );
  if (visits.length < size)
    yield* execute(
      sql`UPDATE fingerprint_rollup_blocks SET first_at = ${cutoff} WHERE id = ${block.id}`,
    );
  return false;
}
