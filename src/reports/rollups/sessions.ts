import { anyOf } from '../../storage/dialect.js';
import { raw, sql, type Sql } from '../../storage/sql.js';
import { execute, insert, selectEach, type Work } from '../../storage/work.js';
import { Totals } from './totals.js';

/** The columns that can change without a new event. */
interface Links {
  user_id: string | null;
  visitor_id: number | null;
  linked_at: number | null;
  landed: number;
}

/** A row of `fingerprint_rollup_sessions`. */
interface Summary extends Links {
  session_id: number;
  oldest_at: number;
  last_seen_at: number;
  /** What format 1 added to the totals of that day for the session: pairs of metric and item, as JSON. */
  counted: string;
  first_day: number;
}

type Session = Links &
  Record<'id' | 'created_at', number> &
  Record<'first_at' | 'last_at', number | null>;

/** A column of the first or last event of the session `s`, by one index seek. */
export function edgeEvent(column: string, order: 'ASC' | 'DESC'): Sql {
  return raw(`(SELECT x.${column} FROM fingerprint_events x WHERE x.session_id = s.id
    ORDER BY x.created_at ${order}, x.id ${order} LIMIT 1)`);
}

function summarize({ id, created_at, first_at, last_at, ...links }: Session): Summary {
  return {
    session_id: id,
    ...links,
    oldest_at: first_at ?? links.linked_at ?? created_at,
    last_seen_at: Math.max(created_at, last_at ?? 0, links.linked_at ?? 0),
    counted: '[]',
    first_day: 0,
  };
}

/** Replaces the sessions' summaries by what is stored now, or by nothing. Gives their users. */
export function* countSessions(ids: readonly number[]): Work<string[]> {
  if (ids.length === 0) return [];
  const [before, sessions] = yield* selectEach<[Summary, Session]>(
    sql`SELECT * FROM fingerprint_rollup_sessions WHERE ${anyOf('session_id', ids)}`,
    sql`SELECT s.id, s.created_at, s.user_id, s.visitor_id, s.linked_at, s.landed,
        ${edgeEvent('created_at', 'ASC')} AS first_at, ${edgeEvent('created_at', 'DESC')} AS last_at
      FROM fingerprint_sessions s WHERE ${anyOf('s.id', ids)}`,
  );
  // Nothing reads these totals now, but they hold visitors' text, which must go with its session.
  const totals = new Totals();
  for (const { counted, first_day } of before) {
    for (const [metric, item] of JSON.parse(counted) as [number, string][])
      totals.add(metric, first_day, item, -1);
  }
  yield* totals.save();
  const after = sessions.map(summarize);
  yield* execute(sql`DELETE FROM fingerprint_rollup_sessions WHERE ${anyOf('session_id', ids)}`);
  yield* insert('fingerprint_rollup_sessions', after);
  return [...new Set([...before, ...after].flatMap((summary) => summary.user_id ?? []))];
}
