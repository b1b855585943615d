import { listEvents } from '../events/list.js';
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
import { sql, type Sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';
import { sleep } from '../support/time.js';
import { type Visitor, visitorsWhere, whereVisitorIs } from '../visitors/queries.js';
import { type TrustedBrowser, trustWhere } from '../visitors/trust-rows.js';
import { type CheckedSubject, holdingsOf } from './subject.js';

/** An event with the stored details that `FingerprintEvent` leaves out. */
type ExportedEvent = FingerprintEvent & {
  details: {
    place: Place;
    ja4: string | null;
    ja3: string | null;
    ja4Raw?: string;
    http2?: string;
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
  trustedBrowsers: TrustedBrowser[];
  events: ExportedEvent[];
}

const PAGE = 500;

function* summary(
  subject: CheckedSubject,
): Work<Omit<DataExport, 'events'> & { eventsWhere: Sql }> {
  const { userId, visitorId } = subject;
  const { sessions, visitors, cookieHashes } = yield* holdingsOf(subject);
  // Anyone can get matched to a stranger by copying a fingerprint. So a user is given anonymous
  // sessions only where the cookie proves the browser.
  const own = sessions.filter(
    (s) =>
      userId === undefined || s.user_id === userId || cookieHashes.includes(s.cookie_hash ?? '-'),
  );
  const sessionIds = own.map(({ id }) => id);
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
    listEntries: yield* entriesWhere(sql`(kind = 'user' AND value = ${userId ?? null})
      OR (kind = 'visitor' AND ${anyOf(
        'value',
        visitors.map((visitor) => visitor.public_id),
      )})`),
    trustedBrowsers: (yield* trustWhere(
      userId === undefined ? theirs : sql`t.user_id = ${userId}`,
    )).map(({ browser }) => browser),
    eventsWhere:
      userId === undefined
        ? anyOf(
            'e.visitor_id',
            visitors.map(({ id }) => id),
          )
        : anyOf('e.session_id', sessionIds),
  };
}

function* withDetails(rows: EventRow[]): Work<ExportedEvent[]> {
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

export async function exportSubject(
  database: Database,
  subject: CheckedSubject,
): Promise<DataExport> {
  const { eventsWhere: where, ...rest } = await database.read(() => summary(subject));
  const events: ExportedEvent[] = [];
  let cursor: string | undefined;
  do {
    const page = await database.read(() => listEvents({ where, cursor, limit: PAGE }));
    events.push(...(await database.read(() => withDetails(page.rows))));
    cursor = page.nextCursor ?? undefined;
    // SQLite's reads never leave the event loop by themselves.
    await sleep(0);
  } while (cursor);
  return { ...rest, events };
}
