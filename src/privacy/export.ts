import { selectEvents } from '../events/queries.js';
import { detailOf, type EventRow, toEvent } from '../model/event-row.js';
import type { FingerprintEvent } from '../model/event.js';
import { type Place, placeOf } from '../model/place.js';
import { componentsOf, type Environment } from '../model/record.js';
import { entriesWhere, type ListEntry } from '../risk/lists.js';
import {
  selectSessions,
  type SessionInfo,
  type SessionInfoRow,
  toSessionInfo,
} from '../sessions/queries.js';
import type { Database } from '../storage/database.js';
import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';
import { sleep } from '../support/time.js';
import { type Visitor, visitorsWhere, whereVisitorIs } from '../visitors/queries.js';
import { type TrustedBrowser, trustWhere } from '../visitors/trust-rows.js';
import { actionsWhere, type ExportedAction } from './action-log.js';
import { type Holdings, holdingsOf, idsOf, stretches, wholeVisitors } from './holdings.js';
import { type CheckedSubject, keyOfSubject } from './subject.js';

/** An event with the stored details that `FingerprintEvent` leaves out. */
type ExportedEvent = FingerprintEvent & {
  details: {
    place: Place;
    ja4: string | null;
    ja3: string | null;
    ja4Raw?: string;
    http2?: string;
    status?: number;
    campaign?: string;
    headers: Record<string, string | null>;
    components?: Record<string, string>;
    environment?: Environment;
    changed?: string[];
    version?: string | null;
    verifiedAt: Date | null;
  };
};

/** Everything held on a subject, ready for `JSON.stringify`. It holds no session key. */
export interface DataExport {
  subject: { userId: string } | { visitorId: string };
  exportedAt: Date;
  sessions: SessionInfo[];
  visitors: Visitor[];
  accounts: { userId: string; visitorId: string; firstSeenAt: Date; lastSeenAt: Date }[];
  listEntries: ListEntry[];
  /** What staff did about the subject. */
  actions: ExportedAction[];
  trustedBrowsers: TrustedBrowser[];
  events: ExportedEvent[];
}

const PAGE = 500;

function* summary(
  subject: CheckedSubject,
  { sessions, browsers }: Holdings,
): Work<Omit<DataExport, 'events'>> {
  const { userId, visitorId } = subject;
  const sessionIds = idsOf(
    sessions.filter(({ user_id }) => userId === undefined || (user_id ?? userId) === userId),
  );
  const theirs = userId === undefined ? whereVisitorIs(visitorId) : sql`a.user_id = ${userId}`;
  const accounts = yield* select<{
    user_id: string;
    id: number;
    public_id: string;
    first_at: number;
    last_at: number;
  }>(sql`
    SELECT a.user_id, v.id, v.public_id, min(a.first_seen_at) AS first_at, max(a.last_seen_at) AS last_at
    FROM fingerprint_accounts a JOIN fingerprint_visitors v ON v.id = a.visitor_id
    WHERE ${theirs} GROUP BY a.user_id, v.id, v.public_id`);
  const seen = accounts.map((row) => ({
    firstSeenAt: new Date(row.first_at),
    lastSeenAt: new Date(row.last_at),
    row,
  }));
  const { kind, value } = keyOfSubject(subject);
  const visitorIds = wholeVisitors(browsers).map((visitor) => visitor.public_id);
  const cookies = browsers.flatMap(({ hashes }) => hashes);
  const listed = sql`(kind = ${kind} AND value = ${value})
    OR (kind = 'visitor' AND ${anyOf('value', visitorIds)})
    OR (kind = 'browser' AND ${anyOf('value', cookies)})`;
  return {
    subject: userId === undefined ? { visitorId } : { userId },
    exportedAt: new Date(),
    sessions: (yield* select<SessionInfoRow>(selectSessions(anyOf('s.id', sessionIds)))).map(
      toSessionInfo,
    ),
    // A shared browser's own times would tell when its other user was there.
    visitors:
      userId === undefined
        ? yield* visitorsWhere(theirs)
        : seen.map(({ row, ...times }) => ({ id: row.public_id, ...times })),
    accounts: seen.map(({ row, ...times }) => ({
      userId: row.user_id,
      visitorId: row.public_id,
      ...times,
    })),
    listEntries: yield* entriesWhere(listed),
    actions: yield* actionsWhere(listed),
    trustedBrowsers: (yield* trustWhere(
      userId === undefined ? theirs : sql`t.user_id = ${userId}`,
    )).map(({ browser }) => browser),
  };
}

function* withDetails(ids: number[]): Work<ExportedEvent[]> {
  const rows = yield* select<EventRow>(
    selectEvents(sql`SELECT id FROM fingerprint_events WHERE ${anyOf('id', ids)}`),
  );
  const stored = yield* select<{ id: number; value: string }>(
    sql`SELECT id, value FROM fingerprint_components WHERE ${anyOf(
      'id',
      rows.flatMap((row) => row.components_id ?? []),
    )}`,
  );
  const values = new Map<number | null, string>(stored.map(({ id, value }) => [id, value]));
  return rows.map((row) => {
    const { environment, changed, version } = detailOf(row);
    const details = {
      place: placeOf(row),
      ja4: row.ja4,
      ja3: row.ja3,
      ...(row.ja4_raw && { ja4Raw: row.ja4_raw }),
      ...(row.http2 && { http2: row.http2 }),
      ...(row.status && { status: row.status }),
      ...(row.campaign && { campaign: row.campaign }),
      headers: {
        accept: row.accept,
        acceptLanguage: row.accept_language,
        acceptEncoding: row.accept_encoding,
        clientHints: row.client_hints,
        order: row.header_order,
      },
      ...(row.browser_hash !== null && {
        components: componentsOf(values.get(row.components_id)),
        environment,
        changed,
        version,
      }),
      verifiedAt: row.verified_at === null ? null : new Date(row.verified_at),
    };
    return { ...toEvent(row), details };
  });
}

/** Newest first. A visitor is not given what other visitors made in its sessions. */
async function eventIdsOf(
  database: Database,
  { userId }: CheckedSubject,
  { sessions, eventsIn, eventsElsewhere }: Holdings,
): Promise<number[]> {
  const times = new Map<number, number>();
  const inSessions = stretches(userId === undefined ? [] : sessions, eventsIn);
  for (const conditions of [inSessions, ...eventsElsewhere]) {
    for (let at = 0; at < conditions.length; at += PAGE) {
      const rows = await database.read(() =>
        select<{ id: number; created_at: number }>(
          sql`SELECT e.id, e.created_at FROM fingerprint_events e WHERE ${conditions.of(at, at + PAGE)}`,
        ),
      );
      for (const { id, created_at } of rows) times.set(id, created_at);
      // SQLite's reads never leave the event loop by themselves.
      await sleep(0);
    }
  }
  return [...times].sort(([a, aAt], [b, bAt]) => bAt - aAt || b - a).map(([id]) => id);
}

export async function exportSubject(
  database: Database,
  subject: CheckedSubject,
): Promise<DataExport> {
  const holdings = await database.read(() => holdingsOf(subject));
  const rest = await database.read(() => summary(subject, holdings));
  const ids = await eventIdsOf(database, subject, holdings);
  const events: ExportedEvent[] = [];
  for (let at = 0; at < ids.length; at += PAGE) {
    events.push(...(await database.read(() => withDetails(ids.slice(at, at + PAGE)))));
    await sleep(0);
  }
  // The user's browser may have been a guest in the session of another, who must not be named.
  for (const event of events)
    if (subject.userId !== undefined && event.userId !== subject.userId) event.userId = null;
  return { ...rest, events };
}
