import type { HeaderRow } from '../intake/headers.js';
import type { Sighting } from '../model/record.js';
import { type EventRow, selectEvent } from '../model/event-row.js';
import type { HostRequest } from '../http/request.js';
import { sessionOf, type SessionRow } from '../recording/session-rows.js';
import { type Sql, sql } from '../storage/sql.js';
import { selectEach, selectOne, type Work } from '../storage/work.js';
import { type CookieRow, selectCookies } from '../recording/visitor-resolver.js';

type Session = Pick<SessionRow, 'id' | 'user_id' | 'linked_at' | 'visitor_id' | 'cookie_hash'> & {
  created_at: number;
};

/** The request or stored event that is assessed. */
export interface Subject extends Omit<Sighting, 'headers'> {
  req?: HostRequest;
  headers: HeaderRow;
  /** Events from this time on are the subject's own, not its history. */
  since: number;
  at: number;
  userId: string | null;
  /** Row ids. */
  visitor: number | null;
  captureId?: number;
  session: Session | undefined;
  cookie: CookieRow | undefined;
}

function selectSessions(where: Sql): Sql {
  return sql`SELECT id, user_id, linked_at, visitor_id, cookie_hash, created_at FROM fingerprint_sessions WHERE ${where}`;
}

export type LiveRequest = Omit<Subject, 'visitor' | 'session' | 'cookie'> & {
  sessionHash: string | null;
  cookieHash: string | null;
};

export function* subjectOfRequest(live: LiveRequest): Work<Subject> {
  const [sessions, [cookie]] = yield* selectEach<[Session, CookieRow]>(
    selectSessions(sql`key_hash = ${live.sessionHash}`),
    selectCookies(live.cookieHash ? [live.cookieHash] : []),
  );
  const session = sessionOf(sessions, live.userId);
  return { ...live, session, cookie, visitor: cookie?.visitor_id ?? session?.visitor_id ?? null };
}

export function* subjectOfEvent(id: string): Work<Subject | undefined> {
  const event = yield* selectOne<EventRow>(selectEvent(id));
  if (!event) return undefined;
  const session = yield* selectOne<Session>(selectSessions(sql`id = ${event.session_id}`));
  const hash = session?.visitor_id === event.visitor_id && session.cookie_hash;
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
  };
}
