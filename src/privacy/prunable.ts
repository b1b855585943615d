import { raw, sql, type Sql } from '../storage/sql.js';
import { selectEach, type Work } from '../storage/work.js';
import type { Removed } from './removal.js';

/** What `pruneBefore` would remove. Like the `stats` command, it reads every event. */
export function* prunableBefore(cutoff: number): Work<Removed> {
  const noLaterEvent = (link: string): Sql =>
    sql`NOT EXISTS (SELECT 1 FROM fingerprint_events e WHERE ${raw(link)} AND e.created_at >= ${cutoff})`;
  const idle = sql`s.created_at < ${cutoff} AND COALESCE(s.linked_at, 0) < ${cutoff}
    AND ${noLaterEvent('e.session_id = s.id')}`;
  const unused = ['url_id', 'headers_id', 'components_id'].map(raw).map(
    (column) => sql`(SELECT ${column} FROM fingerprint_events WHERE ${column} IS NOT NULL
      GROUP BY ${column} HAVING max(created_at) < ${cutoff}) unused`,
  );
  const sets = [
    sql`fingerprint_events WHERE created_at < ${cutoff}`,
    sql`fingerprint_sessions s WHERE ${idle}`,
    sql`fingerprint_visitors v WHERE v.created_at < ${cutoff} AND ${noLaterEvent('e.visitor_id = v.id')}
      AND NOT EXISTS (SELECT 1 FROM fingerprint_sessions s WHERE s.visitor_id = v.id AND NOT (${idle}))`,
    ...unused,
  ];
  const rows = yield* selectEach<{ total: number }[]>(
    ...sets.map((set) => sql`SELECT count(*) AS total FROM ${set}`),
  );
  const [events = 0, sessions = 0, visitors = 0, ...shared] = rows.flat().map((row) => row.total);
  return { events, sessions, visitors, sharedValues: shared.reduce((a, b) => a + b, 0) };
}
