import type { EventRow } from '../model/event-row.js';
import type { Detail, Labels, PageViewRecord } from '../model/record.js';
import { termsOf, type VerdictColumns, verdictOf } from '../model/verdict.js';
import { whereKeyIsAmong } from '../recording/session-rows.js';
import { byDialect } from '../storage/dialect.js';
import { join, raw, sql, type Sql } from '../storage/sql.js';
import { change, execute, selectOne, type Work } from '../storage/work.js';
import { MINUTE } from '../support/time.js';

/** The condition that finds an event by its id. Any text is safe. */
export function whereEventIs(id: unknown): Sql {
  const [, time = '0', token = ''] =
    (typeof id === 'string' && /^([\da-z]{9})([\w-]{16})$/.exec(id)) || [];
  return sql`created_at = ${parseInt(time, 36)} AND token = ${token}`;
}

const UNTIL = `e.created_at + ${30 * MINUTE}`;
const LATEST = `WHERE y.visitor_id = e.visitor_id AND y.kind = 1 AND y.created_at <= ${UNTIL}
  ORDER BY y.created_at DESC`;

/** Left to themselves, the servers may walk through everyone's captures by time. */
const LATEST_CAPTURE = byDialect({
  sqlite: () => raw(LATEST),
  mysql: () => raw(`FORCE INDEX (fingerprint_events_visitor_capture) ${LATEST}`),
  postgres: () =>
    raw(`WHERE y.visitor_id >= e.visitor_id AND y.kind = 1
      AND (y.visitor_id, y.kind, y.created_at) <= (e.visitor_id, 1, ${UNTIL})
      ORDER BY y.visitor_id DESC, y.kind DESC, y.created_at DESC`),
});

/**
 * The components that label the event `e` with the headers `h`: its own, or those of its visitor's
 * latest capture up to half an hour later, if that came with the same User-Agent.
 */
const CAPTURED = sql`(SELECT c.value FROM fingerprint_components c WHERE c.id =
  CASE WHEN e.kind = 1 THEN e.components_id WHEN e.visitor_id IS NOT NULL THEN
    (SELECT CASE WHEN h.user_agent = (SELECT yh.user_agent FROM fingerprint_headers yh WHERE yh.id = y.headers_id)
      THEN y.components_id END FROM fingerprint_events y ${LATEST_CAPTURE} LIMIT 1)
  END) AS captured`;

/** The `LabelColumns` of the event `e` with the headers `h`. */
export const LABEL_COLUMNS = sql`h.user_agent, h.browser, h.browser_version, h.os, h.os_version,
  h.device_type, h.client_hints, h.own_client, h.crawler, h.crawler_purpose, h.crawler_verification, ${CAPTURED}`;

/** Reads whole events, newest first, for a query that gives their ids. */
export function selectEvents(ids: Sql): Sql {
  // To SQLite, CROSS JOIN fixes the order of the tables. Left to itself it may scan the events.
  return sql`SELECT h.*, e.*, u.value AS url, s.key_hash, s.host_hash, s.slot, s.user_id, v.public_id AS visitor,
      ${CAPTURED}
    FROM (${ids}) chosen CROSS JOIN fingerprint_events e CROSS JOIN fingerprint_sessions s
    CROSS JOIN fingerprint_headers h CROSS JOIN fingerprint_urls u
    LEFT JOIN fingerprint_visitors v ON v.id = e.visitor_id
    WHERE e.id = chosen.id AND s.id = e.session_id AND h.id = e.headers_id AND u.id = e.url_id
    ORDER BY e.created_at DESC, e.id DESC`;
}

export function selectEvent(id: unknown): Sql {
  return selectEvents(sql`SELECT id FROM fingerprint_events WHERE ${whereEventIs(id)}`);
}

/** The event that a debounced page view repeats. */
export function selectRepeated({ who, url }: PageViewRecord, debounceMs: number): Sql {
  return selectEvents(sql`SELECT e.id FROM fingerprint_sessions s
    JOIN fingerprint_events e ON e.session_id = s.id JOIN fingerprint_urls u ON u.id = e.url_id
    WHERE ${whereKeyIsAmong([who])} AND u.hash = ${url.hash} AND e.kind = 0
      AND e.created_at > ${who.at - debounceMs}
    ORDER BY e.created_at DESC LIMIT 1`);
}

/** Release 1.0.0 kept a verdict only in the tags. Gives what keeps it when those are replaced. */
function* keepVerdict(id: string): Work<Sql[]> {
  const row = yield* selectOne<VerdictColumns>(
    sql`SELECT name, detail, tags FROM fingerprint_events WHERE ${whereEventIs(id)}`,
  );
  const verdict = row && verdictOf(row);
  if (!verdict) return [];
  const detail: Detail = { source: 'server', verdict };
  return [sql`detail = ${JSON.stringify(detail)}, verdict = ${termsOf(verdict)}`];
}

/** Sets the labels that are given, as the server's, and reads the event back. */
export function* relabel(
  id: string,
  { linkedId, tags }: Partial<Labels>,
): Work<EventRow | undefined> {
  const assignments = tags === undefined ? [] : yield* keepVerdict(id);
  if (linkedId !== undefined)
    assignments.push(sql`linked_id = ${linkedId}, linked_id_source = ${linkedId && 'server'}`);
  if (tags !== undefined) assignments.push(sql`tags = ${tags}, tags_source = ${tags && 'server'}`);
  yield* execute(
    sql`UPDATE fingerprint_events SET ${join(assignments, ', ')} WHERE ${whereEventIs(id)}`,
  );
  return yield* selectOne<EventRow>(selectEvent(id));
}

/** True for the one caller that is first. */
export function* markVerified(rowId: number, at: number): Work<boolean> {
  const statement = sql`UPDATE fingerprint_events SET verified_at = ${at} WHERE id = ${rowId} AND verified_at IS NULL`;
  return (yield* change(statement)) === 1;
}
