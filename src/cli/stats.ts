import { type EventKind, KINDS } from '../model/event.js';
import { raw } from '../storage/sql.js';
import { selectEach, type Work } from '../storage/work.js';

type Totals = Record<'sessions' | 'users' | 'visitors' | 'urls' | 'hits', number>;

export interface Stats extends Totals {
  events: Record<EventKind, number>;
  oldestEventAt: Date | null;
  newestEventAt: Date | null;
}

/** Exact counts, so it reads every event once. */
export function* readStats(): Work<Stats> {
  const [kinds, [totals]] = yield* selectEach<
    [Record<'kind' | 'total' | 'oldest' | 'newest', number>, Totals]
  >(
    raw(`SELECT kind, count(*) AS total, min(created_at) AS oldest, max(created_at) AS newest
      FROM fingerprint_events GROUP BY kind`),
    raw(`SELECT (SELECT count(*) FROM fingerprint_sessions) AS sessions,
      (SELECT count(DISTINCT user_id) FROM fingerprint_sessions) AS users,
      (SELECT count(*) FROM fingerprint_visitors) AS visitors,
      (SELECT count(*) FROM fingerprint_counts) AS urls,
      (SELECT COALESCE(sum(hits), 0) FROM fingerprint_counts) AS hits`),
  );
  const events = KINDS.map((name, i) => [name, kinds.find(({ kind }) => kind === i)?.total ?? 0]);
  const times = kinds.flatMap(({ oldest, newest }) => [oldest, newest]);
  return {
    events: Object.fromEntries(events) as Stats['events'],
    ...(totals as Totals),
    oldestEventAt: times.length > 0 ? new Date(Math.min(...times)) : null,
    newestEventAt: times.length > 0 ? new Date(Math.max(...times)) : null,
  };
}
