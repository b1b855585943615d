import { clientOf, type HeaderRow, hintsOf } from '../intake/headers.js';
import type { Detail, EventRecord, Outcome, Resolution } from './record.js';
import { sessionPublicId } from '../recording/session-rows.js';
import { type Sql, sql } from '../storage/sql.js';
import {
  BOT_CLASSES,
  type FingerprintEvent,
  KINDS,
  type Match,
  type Source,
  type Tags,
} from './event.js';

/** The columns that every request fills. */
interface CommonColumns {
  created_at: number;
  session_id: number;
  url_id: number;
  headers_id: number;
  visitor_id: number | null;
  kind: number;
  bot: number;
  token: string;
  method: string | null;
  ip: string | null;
  referer: string | null;
  country: string | null;
  place: string | null;
  ja4: string | null;
  ja3: string | null;
}

interface RareColumns {
  browser_hash: string | null;
  matched_by: Match | null;
  confidence: number | null;
  components_id: number | null;
  detail: string | null;
  name: string | null;
  client_key: string | null;
  linked_id: string | null;
  linked_id_source: Source | null;
  tags: string | null;
  tags_source: Source | null;
}

/** An event with what it refers to, as `selectEvents` reads it. */
export interface EventRow extends CommonColumns, RareColumns, HeaderRow {
  id: number;
  url: string | null;
  key_hash: string;
  slot: number;
  user_id: string | null;
  visitor: string | null;
  verified_at: number | null;
}

export interface References {
  sessionId: number;
  urlId: number;
  headersId: number;
  visitorId: number | null;
}

export function commonColumns(record: EventRecord, references: References): CommonColumns {
  const { seen } = record;
  const request = record.kind === 'request' ? record : undefined;
  const automated =
    record.kind === 'browser' && (record.environment.webdriver || record.environment.automation);
  return {
    created_at: record.who.at,
    session_id: references.sessionId,
    url_id: references.urlId,
    headers_id: references.headersId,
    visitor_id: references.visitorId,
    kind: KINDS.indexOf(record.kind),
    bot: BOT_CLASSES.indexOf(
      automated ? 'automation' : seen.headers.declaredBot ? 'declared' : 'none',
    ),
    token: record.token,
    method: request?.method ?? null,
    ip: seen.ip,
    referer: request?.referer ?? null,
    country: seen.country,
    place: seen.place,
    ja4: seen.ja4,
    ja3: seen.ja3,
  };
}

export function rareColumns(
  record: EventRecord,
  resolution?: Resolution,
  componentsId?: number,
): RareColumns {
  const browser = record.kind === 'browser' ? record : undefined;
  const custom = record.kind === 'custom' ? record : undefined;
  const { linkedId = null, tags = null } = browser ?? custom ?? {};
  const source = custom?.source ?? 'browser';
  const detail: Detail | undefined = browser
    ? { version: browser.version, environment: browser.environment, changed: resolution?.changed }
    : custom && { source };
  return {
    browser_hash: browser?.hash ?? null,
    matched_by: resolution?.match ?? null,
    confidence: resolution?.confidence ?? null,
    components_id: componentsId ?? null,
    detail: detail ? JSON.stringify(detail) : null,
    name: custom?.name ?? null,
    client_key: record.kind === 'browser' ? null : record.clientKey,
    linked_id: linkedId,
    linked_id_source: linkedId === null ? null : source,
    tags,
    tags_source: tags === null ? null : source,
  };
}

/** The time makes an id findable by an index that only grows at its end; the token is the secret. */
export function eventId(createdAt: number, token: string): string {
  return createdAt.toString(36).padStart(9, '0') + token;
}

/** The condition that finds an event by its id. Any text is safe. */
export function whereEventIs(id: unknown): Sql {
  const [, time = '0', token = ''] =
    (typeof id === 'string' && /^([\da-z]{9})([\w-]{16})$/.exec(id)) || [];
  return sql`created_at = ${parseInt(time, 36)} AND token = ${token}`;
}

/** Reads whole events, newest first, for a query that gives their ids. */
export function selectEvents(ids: Sql): Sql {
  // To SQLite, CROSS JOIN fixes the order of the tables. Left to itself it may scan the events.
  return sql`SELECT h.*, e.*, u.value AS url, s.key_hash, s.slot, s.user_id, v.public_id AS visitor
    FROM (${ids}) chosen CROSS JOIN fingerprint_events e CROSS JOIN fingerprint_sessions s
    CROSS JOIN fingerprint_headers h CROSS JOIN fingerprint_urls u
    LEFT JOIN fingerprint_visitors v ON v.id = e.visitor_id
    WHERE e.id = chosen.id AND s.id = e.session_id AND h.id = e.headers_id AND u.id = e.url_id
    ORDER BY e.created_at DESC, e.id DESC`;
}

export function selectEvent(id: unknown): Sql {
  return selectEvents(sql`SELECT id FROM fingerprint_events WHERE ${whereEventIs(id)}`);
}

export function detailOf(row: { detail: string | null }): Detail {
  return JSON.parse(row.detail ?? '{}') as Detail;
}

export function toEvent(row: Omit<EventRow, 'id' | 'verified_at'>): FingerprintEvent {
  const base = {
    id: eventId(row.created_at, row.token),
    createdAt: new Date(row.created_at),
    url: row.url ?? '',
    sessionId: sessionPublicId(row),
    userId: row.user_id,
    visitorId: row.visitor,
    ip: row.ip,
    userAgent: row.user_agent,
    client: clientOf(row),
    bot: BOT_CLASSES[row.bot] ?? 'none',
    linkedId: row.linked_id,
    linkedIdSource: row.linked_id_source,
    tags: row.tags === null ? null : (JSON.parse(row.tags) as Tags),
    tagsSource: row.tags_source,
  };
  const kind = KINDS[row.kind];
  if (kind === 'browser') {
    const browser = {
      hash: row.browser_hash ?? '',
      match: row.matched_by ?? 'new',
      confidence: row.confidence ?? 0,
    };
    return { ...base, kind, browser };
  }
  if (kind === 'custom') {
    return {
      ...base,
      kind,
      custom: { name: row.name ?? '', source: detailOf(row).source ?? 'browser' },
    };
  }
  const request = {
    method: row.method ?? '',
    hash: row.stable_hash,
    accept: row.accept,
    acceptLanguage: row.accept_language,
    acceptEncoding: row.accept_encoding,
    contentLanguage: row.content_language,
    contentEncoding: row.content_encoding,
    referer: row.referer,
    cfIpCountry: row.cf_ip_country,
    clientHints: hintsOf(row),
  };
  return { ...base, kind: 'request', request };
}

/** The event of a record, with as much as is known without reading it back. */
export function eventOfRecord(record: EventRecord, known: Partial<Outcome> = {}): FingerprintEvent {
  return toEvent({
    ...record.seen.headers.row,
    ...commonColumns(record, { sessionId: 0, urlId: 0, headersId: 0, visitorId: null }),
    ...rareColumns(record, known.resolution),
    url: record.url.value,
    key_hash: record.who.sessionHash,
    slot: known.slot ?? 0,
    user_id: known.userId ?? record.who.userId,
    visitor: known.visitorId ?? null,
  });
}
