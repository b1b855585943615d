import { selectEvent } from '../events/queries.js';
import type { HostRequest } from '../http/request.js';
import type { EventRow } from '../model/event-row.js';
import type { HeaderRow } from '../model/headers.js';
import type { Sender } from '../model/record.js';
import { rowsUnder, sessionOf, type SessionRef, type SessionRow } from '../model/session.js';
import { type CookieRow, selectCookies } from '../recording/cookie-rows.js';
import { whereKeyIsAmong } from '../recording/session-rows.js';
import { sql, type Sql } from '../storage/sql.js';
import { select, selectEach, selectOne, type Work } from '../storage/work.js';

type Session = Omit<SessionRow, 'slot' | 'landed'> & {
  created_at: number;
};

/** The request or stored event that is assessed. */
export interface AssessedRequest extends Omit<Sender, 'headers'> {
  req?: HostRequest;
  headers: HeaderRow;
  /** Events from this time on are the request's own, not its history. */
  since: number;
  at: number;
  userId: string | null;
  /** Row ids. */
  visitor: number | null;
  captureId?: number;
  session: Session | undefined;
  cookie: CookieRow | undefined;
  /** Of the cookie or token that it came with. */
  cookieHash: string | null;
  /** The same, or without one that of its session's browser. */
  browser: string | null;
}

function selectSessions(where: Sql): Sql {
  return sql`SELECT id, key_hash, host_hash, user_id, linked_at, visitor_id, cookie_hash, created_at FROM fingerprint_sessions WHERE ${where}`;
}

export type LiveRequest = Omit<AssessedRequest, 'visitor' | 'session' | 'cookie' | 'browser'> & {
  sessionRef: SessionRef | undefined;
};

export function* findLive(live: LiveRequest): Work<AssessedRequest> {
  const { sessionRef } = live;
  const [sessions, [cookie]] = yield* selectEach<[Session, CookieRow]>(
    selectSessions(whereKeyIsAmong(sessionRef ? [sessionRef] : [])),
    selectCookies(live.cookieHash ? [live.cookieHash] : []),
  );
  const among = (hash?: string): Session | undefined =>
    sessionOf(rowsUnder(sessions, hash), live.userId);
  const session = among(sessionRef?.sessionHash) ?? among(sessionRef?.continues);
  return {
    ...live,
    session,
    cookie,
    browser: live.cookieHash ?? session?.cookie_hash ?? null,
    visitor: cookie?.visitor_id ?? session?.visitor_id ?? null,
  };
}

function* browserOf(event: EventRow, session: Session | undefined): Work<string | null> {
  if (event.cookie_hash) return event.cookie_hash;
  if (event.cookie_hash === null && session?.visitor_id === event.visitor_id)
    return session.cookie_hash;
  // A guest that release 1.0.0 recorded: its visitor tells, if that has only one browser.
  const [only, second] = yield* select<{ hash: string }>(
    sql`SELECT hash FROM fingerprint_cookies WHERE visitor_id = ${event.visitor_id} LIMIT 2`,
  );
  return only && !second ? only.hash : null;
}

export function* findStored(id: string): Work<AssessedRequest | undefined> {
  const event = yield* selectOne<EventRow>(selectEvent(id));
  if (!event) return undefined;
  const session = yield* selectOne<Session>(selectSessions(sql`id = ${event.session_id}`));
  const hash = yield* browserOf(event, session);
  const cookie = hash ? yield* selectOne<CookieRow>(selectCookies([hash])) : undefined;
  const { ip, country, place, ja4, ja3, created_at: at } = event;
  const captureId = event.browser_hash === null ? undefined : event.id;
  return {
    ip,
    country,
    place,
    ja4,
    ja3,
    headers: event,
    since: at,
    at,
    userId: event.user_id,
    visitor: event.visitor_id,
    captureId,
    session,
    cookie,
    cookieHash: hash,
    browser: hash,
  };
}
