import { listEvents } from '../../events/list.js';
import { LABEL_COLUMNS } from '../../events/queries.js';
import type { LabelColumns } from '../../model/client-labels.js';
import type { EventRow } from '../../model/event-row.js';
import { KINDS } from '../../model/event.js';
import type { SessionInfoRow } from '../../sessions/queries.js';
import { anyOf } from '../../storage/dialect.js';
import { allOf, raw, sql, type Sql } from '../../storage/sql.js';
import { select, selectOne, type Work } from '../../storage/work.js';
import { edgeEvent } from '../rollups/sessions.js';
import { beyond, rowPlace, type Slice, sliceOf, toCursor } from './paging.js';
import type { Limits, Plan } from './search.js';

/** One page of the times from `since` to before `until`. */
export interface Range {
  since?: number;
  until?: number;
  cursor?: string;
  limit: number;
}

/** Always names both ends: for a list with no bounds, SQLite joins every row before it limits. */
function within(alias: string, { since = 0, until = Number.MAX_SAFE_INTEGER, cursor }: Range): Sql {
  const time = `${alias}.created_at`;
  const place = cursor === undefined ? undefined : rowPlace(cursor);
  // Of two upper bounds, SQLite may start at the wider.
  const end = Math.min(until, (place?.[0] ?? Infinity) + 1);
  return allOf([
    sql`${raw(time)} >= ${since} AND ${raw(time)} < ${end}`,
    place && beyond(place, time, `${alias}.id`),
  ]);
}

/** Reads a page from about the next `most` of `rows`, and lets the next page go on from there. */
function* walk<Row>(
  rows: Sql,
  most: number,
  range: Range,
  read: (range: Range) => Work<Slice<Row>>,
): Work<Slice<Row>> {
  const end = yield* selectOne<{ created_at: number }>(
    sql`SELECT t.created_at FROM ${rows} AND ${within('t', range)}
      ORDER BY t.created_at DESC LIMIT 1 OFFSET ${most}`,
  );
  const slice = yield* read({ ...range, since: end?.created_at ?? range.since });
  if (!end || slice.nextCursor !== null) return slice;
  return { ...slice, nextCursor: toCursor([end.created_at, 0]), searchedTo: end.created_at };
}

export function* findEvents(
  kind: 'request' | 'browser',
  plan: Plan | undefined,
  range: Range,
  limits: Limits,
): Work<Slice<EventRow>> {
  const { limit, since = 0, until = Infinity, cursor } = range;
  const read = (part: Range): Work<Slice<EventRow>> =>
    listEvents({ kind, limit, where: allOf([within('e', part), plan?.where]) });
  if (!plan) return yield* read(range);
  if (!plan.matches) {
    // Requests are most events, and have no index of their own.
    return yield* kind === 'request'
      ? walk(raw('fingerprint_events t WHERE 1 = 1'), limits.events, range, read)
      : walk(raw('fingerprint_events t WHERE t.kind = 1'), limits.captures, range, read);
  }
  const [time, id] = cursor === undefined ? [Infinity, 0] : rowPlace(cursor);
  const ids = plan.matches
    .filter((e) => KINDS[e.kind] === kind && e.created_at >= since && e.created_at < until)
    .filter((e) => e.created_at < time || (e.created_at === time && e.id < id))
    .slice(0, limit + 1)
    .map((e) => e.id);
  if (ids.length === 0) return { rows: [], nextCursor: null };
  return yield* listEvents({ limit, where: anyOf('e.id', ids) });
}

/** A session with its first event's client. The key is never read. */
export type SessionListRow = SessionInfoRow &
  Record<'ip' | 'country' | 'url' | 'url_hash', string | null> &
  LabelColumns & {
    events: number;
    bot: number | null;
    last_at: number | null;
  };

/** For a condition on the sessions as `s`. */
export function* listSessions(where: Sql, range: Range): Work<Slice<SessionListRow>> {
  const rows = yield* select<SessionListRow>(sql`
    SELECT s.id, s.key_hash, s.slot, s.user_id, s.created_at, s.referer, s.utm_source, s.utm_medium,
      s.utm_campaign, s.utm_content, s.utm_term, v.public_id AS visitor, e.ip, e.country, e.bot,
      ${LABEL_COLUMNS}, u.value AS url, u.hash AS url_hash,
      ${edgeEvent('created_at', 'DESC')} AS last_at,
      (SELECT count(*) FROM fingerprint_events x WHERE x.session_id = s.id) AS events
    FROM (SELECT s.id FROM fingerprint_sessions s WHERE ${where} AND ${within('s', range)}
      ORDER BY s.created_at DESC, s.id DESC LIMIT ${range.limit + 1}) chosen
    JOIN fingerprint_sessions s ON s.id = chosen.id
    LEFT JOIN fingerprint_visitors v ON v.id = s.visitor_id
    LEFT JOIN fingerprint_events e ON e.id = ${edgeEvent('id', 'ASC')}
    LEFT JOIN fingerprint_headers h ON h.id = e.headers_id
    LEFT JOIN fingerprint_urls u ON u.id = e.url_id
    ORDER BY s.created_at DESC, s.id DESC`);
  return sliceOf(rows, range.limit, (row) => [row.created_at, row.id]);
}

/** The sessions that have a matching event. */
export function* findSessions(
  { where, matches }: Plan,
  range: Range,
  limits: Limits,
): Work<Slice<SessionListRow>> {
  if (matches) {
    const ids = [...new Set(matches.map((event) => event.session_id))];
    if (ids.length === 0) return { rows: [], nextCursor: null };
    return yield* listSessions(anyOf('s.id', ids), range);
  }
  const matching = sql`(SELECT 1 FROM fingerprint_events e
    WHERE e.session_id = s.id AND ${where} LIMIT 1) IS NOT NULL`;
  return yield* walk(raw('fingerprint_sessions t WHERE 1 = 1'), limits.sessions, range, (part) =>
    listSessions(matching, part),
  );
}
