import { storedMeasurement } from '../intake/measurements.js';
import { labelsOf } from '../model/client-labels.js';
import { detailOf } from '../model/event-row.js';
import type { HeaderRow } from '../model/headers.js';
import { notMeasured, SUBMISSION } from '../model/measurement.js';
import { placeOf } from '../model/place.js';
import { componentsOf, type Environment } from '../model/record.js';
import type { SignalInput } from '../model/signal.js';
import { type Denied, selectDenied, selectLookAlikeIds } from '../recording/look-alike-rows.js';
import { unionAll } from '../storage/dialect.js';
import { sql, type Sql } from '../storage/sql.js';
import { select, selectEach, type Work } from '../storage/work.js';
import { DAY, MINUTE } from '../support/time.js';
import type { AssessedRequest } from './assessed-request.js';

// Every read here has a limit, so an assessment costs the same however long the history is.
export const HISTORY_EVENTS = 1000;
const CAPTURES = 20;
const ACCOUNTS = 1000;
const SESSIONS = 10;
const EVENTS_PER_SESSION = 20;
/** How long a form's report speaks for its session, and how far it may trail the form's request. */
const SUBMISSION_MS = 10 * MINUTE;
const REPORT_LAG_MS = 2000;

export interface PastEvent extends Pick<
  HeaderRow,
  'browser_version' | 'os_version' | 'header_order' | 'ja4_raw' | 'http2'
> {
  created_at: number;
  ip: string | null;
  country: string | null;
  ja4: string | null;
  ja3: string | null;
}

interface Capture extends Pick<HeaderRow, 'user_agent' | 'os'> {
  id: number;
  session_id: number;
  cookie_hash: string | null;
  detail: string | null;
  components: string | null;
}

interface Account {
  user_id: string;
  cookie_hash: string;
  first_seen_at: number;
  last_seen_at: number;
}

interface LocatedEvent {
  created_at: number;
  place: string | null;
  country: string | null;
}

/** Everything that the built-in signals judge by. */
export interface Evidence extends SignalInput {
  request: AssessedRequest;
  capture: { environment: Environment; userAgent: string; os: string | null } | null;
  /** The visitor's latest events, newest first, the request's own included. */
  history: PastEvent[];
  visitorAccounts: Account[];
  userDevices: Account[];
  /** The user's located events of the last day. */
  userPlaces: LocatedEvent[];
  sessionStart: Pick<HeaderRow, 'browser' | 'os'> | undefined;
  /** Whether real input came before the form that the session has just sent, if that was measured. */
  hadInput: boolean | undefined;
  /** What is denied of the visitor, its look-alikes and their browsers. */
  denied: Denied[];
}

export function* gatherEvidence(request: AssessedRequest): Work<Evidence> {
  const { visitor, userId, session, browser, at } = request;
  const accounts = sql`SELECT user_id, cookie_hash, first_seen_at, last_seen_at FROM fingerprint_accounts`;
  const events = sql`fingerprint_events e JOIN fingerprint_headers h ON h.id = e.headers_id`;
  const resembled = unionAll([
    sql`SELECT id FROM fingerprint_visitors WHERE id = ${visitor}`,
    selectLookAlikeIds(visitor === null ? [] : [visitor]),
  ]);
  const [
    [named],
    captures,
    history,
    visitorAccounts,
    userDevices,
    userSessions,
    [sessionStart],
    denied,
  ] = yield* selectEach<
    [
      { public_id: string },
      Capture,
      PastEvent,
      Account,
      Account,
      { id: number },
      HeaderRow & { submission: string | null },
      Denied,
    ]
  >(
    sql`SELECT public_id FROM fingerprint_visitors WHERE id = ${visitor}`,
    sql`SELECT e.id, e.session_id, e.detail, h.user_agent, h.os,
        COALESCE(e.cookie_hash, (SELECT s.cookie_hash FROM fingerprint_sessions s
          WHERE s.id = e.session_id AND s.visitor_id = e.visitor_id)) AS cookie_hash,
        (SELECT c.value FROM fingerprint_components c WHERE c.id = e.components_id) AS components
      FROM ${events} WHERE e.visitor_id = ${visitor} AND e.kind = 1
        AND e.created_at <= ${request.captureId ? at : Date.now()}
      ORDER BY e.created_at DESC LIMIT ${CAPTURES}`,
    sql`SELECT e.created_at, e.ip, e.country, e.ja4, e.ja3, h.browser_version, h.os_version,
      h.header_order, h.ja4_raw, h.http2 FROM ${events}
      WHERE e.visitor_id = ${visitor} AND e.created_at <= ${at} AND ${notMeasured('e')}
      ORDER BY e.created_at DESC LIMIT ${HISTORY_EVENTS}`,
    sql`${accounts} WHERE visitor_id = ${visitor} AND first_seen_at <= ${at} AND last_seen_at > ${at - DAY} LIMIT ${ACCOUNTS}`,
    sql`${accounts} WHERE user_id = ${userId} AND first_seen_at <= ${at} ORDER BY last_seen_at DESC LIMIT ${ACCOUNTS}`,
    sql`SELECT id FROM fingerprint_sessions WHERE user_id = ${userId} AND created_at <= ${at} ORDER BY linked_at DESC LIMIT ${SESSIONS}`,
    sql`SELECT h.browser, h.os, (SELECT m.tags FROM fingerprint_events m
        WHERE m.session_id = ${session?.id ?? null} AND m.name = ${SUBMISSION}
          AND m.created_at BETWEEN ${at - SUBMISSION_MS} AND ${at + REPORT_LAG_MS}
        ORDER BY m.created_at DESC, m.id DESC LIMIT 1) AS submission
      FROM ${events} WHERE e.session_id = ${session?.id ?? null} ORDER BY e.created_at LIMIT 1`,
    selectDenied(resembled),
  );
  const place = placeOf(request);
  const latestOf = ({ id }: { id: number }): Sql =>
    sql`SELECT created_at, place, country FROM fingerprint_events
      WHERE session_id = ${id} AND created_at > ${at - DAY} AND created_at <= ${at}
      ORDER BY created_at DESC LIMIT ${EVENTS_PER_SESSION}`;
  const located = place.latitude !== null && userSessions.length > 0;
  const userPlaces = located
    ? yield* select<LocatedEvent>(unionAll(userSessions.map(latestOf)))
    : [];

  // Only this browser's own capture counts: anyone can get matched to a visitor by copying it.
  const own =
    captures.find((row) => row.id === request.captureId) ??
    captures.find((row) => browser !== null && row.cookie_hash === browser) ??
    captures.find((row) => !row.cookie_hash && row.session_id === session?.id);
  const submission = storedMeasurement(SUBMISSION, sessionStart?.submission ?? null);
  const components = own ? componentsOf(own.components) : null;
  return {
    req: request.req,
    at: new Date(at),
    ip: request.ip,
    userAgent: request.headers.user_agent,
    client: labelsOf(
      request.headers,
      (own?.user_agent === request.headers.user_agent && components) || {},
    ),
    userId,
    visitorId: named?.public_id ?? null,
    place,
    components,
    request,
    capture: own
      ? { environment: detailOf(own).environment ?? {}, userAgent: own.user_agent, os: own.os }
      : null,
    history,
    visitorAccounts,
    userDevices,
    userPlaces,
    sessionStart,
    hadInput: submission?.sort === 'submit' ? submission.facts.input : undefined,
    denied,
  };
}
