import { labelsOf } from './client-labels.js';
import { crawlerOf } from './crawler.js';
import {
  BOT_CLASSES,
  type FingerprintEvent,
  KINDS,
  type Match,
  type Source,
  type Tags,
} from './event.js';
import { type HeaderRow, hintsOf } from './headers.js';
import type { Detail } from './record.js';
import { sessionPublicId } from './session.js';
import { verdictOf } from './verdict.js';

/** The columns that every request fills. */
export interface CommonColumns {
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

export interface RareColumns {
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
  verdict: string | null;
}

/** An event with what it refers to, as `selectEvents` reads it. */
export interface EventRow extends CommonColumns, RareColumns, HeaderRow {
  id: number;
  url: string | null;
  key_hash: string;
  host_hash: string | null;
  slot: number;
  user_id: string | null;
  visitor: string | null;
  /** Set only for a guest in its session: see recording/guest-rows.ts. */
  cookie_hash: string | null;
  verified_at: number | null;
  /** Only of an answer that was an error. */
  status?: number | null;
  campaign?: string | null;
  /** The components of the capture that speaks for it, as JSON. */
  captured: string | null;
}

/** The time makes an id findable by an index that only grows at its end; the token is the secret. */
export function eventId(createdAt: number, token: string): string {
  return createdAt.toString(36).padStart(9, '0') + token;
}

export function detailOf(row: { detail: string | null }): Detail {
  return JSON.parse(row.detail ?? '{}') as Detail;
}

export function toEvent(
  row: Omit<EventRow, 'id' | 'verified_at' | 'host_hash' | 'cookie_hash'>,
): FingerprintEvent {
  const crawler = crawlerOf(row);
  const base = {
    id: eventId(row.created_at, row.token),
    createdAt: new Date(row.created_at),
    url: row.url ?? '',
    sessionId: sessionPublicId(row),
    userId: row.user_id,
    visitorId: row.visitor,
    ip: row.ip,
    userAgent: row.user_agent,
    client: labelsOf(row),
    bot: BOT_CLASSES[row.bot] ?? 'none',
    ...(crawler && { crawler }),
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
    const verdict = verdictOf(row);
    return {
      ...base,
      kind,
      custom: { name: row.name ?? '', source: detailOf(row).source ?? 'browser' },
      ...(verdict && { verdict }),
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
