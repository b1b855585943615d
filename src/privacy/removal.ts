import { dropSessions } from '../reports/visits/recount.js';
import { anyOf, noEventHas } from '../storage/dialect.js';
import { newEpoch } from '../storage/locks.js';
import { raw, type Sql, sql } from '../storage/sql.js';
import { change, execute, select, selectEach, type Work } from '../storage/work.js';
import { forgetVisitors } from '../matching/index.js';

// The deletions that erasure and pruning share. All run in `withWholeStore`, so no batch can refer to
// a shared value between the check that nothing does and its removal.

/** How many rows were removed. */
export interface Removed {
  events: number;
  sessions: number;
  visitors: number;
  /** URLs, header sets and component sets that nothing refers to any more. */
  sharedValues: number;
}

export const NOTHING: Removed = { events: 0, sessions: 0, visitors: 0, sharedValues: 0 };

export interface Step extends Partial<Removed> {
  done: boolean;
  /** Those of the URLs whose text was removed. */
  urlHashes?: string[];
}

interface References {
  id: number;
  session_id: number;
  visitor_id: number | null;
  url_id: number;
  headers_id: number;
  components_id: number | null;
}

function selectUnused(
  table: string,
  column: Parameters<typeof noEventHas>[0],
  events: readonly References[],
): Sql {
  const ids = [...new Set(events.flatMap((event) => event[column] ?? []))];
  return sql`SELECT t.id, t.hash FROM ${raw(table)} t WHERE ${anyOf('t.id', ids)} AND ${noEventHas(column, raw('t.id'))}`;
}

/** Removes up to `limit` events, named `e`, with the shared values that only they referred to. */
export function* removeEvents(
  where: Sql,
  limit: number,
): Work<Step & Record<'sessionIds' | 'visitorIds', number[]>> {
  const events = yield* select<References>(
    sql`SELECT id, session_id, visitor_id, url_id, headers_id, components_id
      FROM fingerprint_events e WHERE ${where} LIMIT ${limit}`,
  );
  if (events.length === 0) return { done: true, sessionIds: [], visitorIds: [] };
  const byId = (rows: readonly { id: number }[]): Sql =>
    anyOf(
      'id',
      rows.map(({ id }) => id),
    );
  yield* execute(sql`DELETE FROM fingerprint_events WHERE ${byId(events)}`);

  type Value = { id: number; hash: string };
  const [urls, headers, components] = yield* selectEach<[Value, Value, Value]>(
    selectUnused('fingerprint_urls', 'url_id', events),
    selectUnused('fingerprint_headers', 'headers_id', events),
    selectUnused('fingerprint_components', 'components_id', events),
  );
  yield* execute(
    // A URL may name someone. Its hash stays where a hit total hangs on it.
    sql`UPDATE fingerprint_urls SET value = NULL WHERE ${byId(urls)}`,
    sql`DELETE FROM fingerprint_urls WHERE ${byId(urls)}
      AND NOT EXISTS (SELECT 1 FROM fingerprint_counts c WHERE c.url_id = fingerprint_urls.id)`,
    sql`DELETE FROM fingerprint_headers WHERE ${byId(headers)}`,
    sql`DELETE FROM fingerprint_components WHERE ${byId(components)}`,
  );
  if (urls.length + headers.length > 0) yield* newEpoch();
  return {
    done: events.length < limit,
    events: events.length,
    sharedValues: urls.length + headers.length + components.length,
    urlHashes: urls.map(({ hash }) => hash),
    sessionIds: [...new Set(events.map((event) => event.session_id))],
    visitorIds: [...new Set(events.flatMap((event) => event.visitor_id ?? []))],
  };
}

/** Their events must be gone. */
export function* removeSessions(ids: readonly number[]): Work<number> {
  if (ids.length === 0) return 0;
  yield* execute(
    sql`DELETE FROM fingerprint_hits WHERE ${anyOf('session_id', ids)}`,
    sql`DELETE FROM fingerprint_guests WHERE ${anyOf('session_id', ids)}`,
  );
  yield* dropSessions(ids);
  return yield* change(sql`DELETE FROM fingerprint_sessions WHERE ${anyOf('id', ids)}`);
}

/** Their events must be gone, and their sessions gone or about to go. */
export function* removeVisitors(ids: readonly number[]): Work<number> {
  if (ids.length === 0) return 0;
  yield* forgetVisitors(ids);
  yield* execute(
    sql`DELETE FROM fingerprint_accounts WHERE ${anyOf('visitor_id', ids)}`,
    sql`DELETE FROM fingerprint_cookies WHERE ${anyOf('visitor_id', ids)}`,
    sql`DELETE FROM fingerprint_look_alikes WHERE ${anyOf('visitor_id', ids)}`,
    sql`DELETE FROM fingerprint_look_alikes WHERE ${anyOf('other_id', ids)}`,
  );
  return yield* change(sql`DELETE FROM fingerprint_visitors WHERE ${anyOf('id', ids)}`);
}
