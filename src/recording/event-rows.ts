import { type CommonColumns, type RareColumns, toEvent } from '../model/event-row.js';
import { BOT_CLASSES, type FingerprintEvent, KINDS } from '../model/event.js';
import type { Detail, EventRecord, Outcome, Resolution } from '../model/record.js';
import { termsOf } from '../model/verdict.js';

export interface References {
  sessionId: number;
  urlId: number;
  headersId: number;
  visitorId: number | null;
}

export function commonColumns(record: EventRecord, references: References): CommonColumns {
  const { sender } = record;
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
      automated ? 'automation' : sender.headers.declaredBot ? 'declared' : 'none',
    ),
    token: record.token,
    method: request?.method ?? null,
    ip: sender.ip,
    referer: request?.referer ?? null,
    country: sender.country,
    place: sender.place,
    ja4: sender.ja4,
    ja3: sender.ja3,
  };
}

export function rareColumns(
  record: EventRecord,
  resolution?: Resolution,
  componentsId?: number,
  signedIn = false,
): RareColumns {
  const browser = record.kind === 'browser' ? record : undefined;
  const custom = record.kind === 'custom' ? record : undefined;
  const { linkedId = null, tags = null } = browser ?? custom ?? {};
  const source = custom?.source ?? 'browser';
  const detail: Detail | undefined = browser
    ? {
        version: browser.version,
        environment: browser.environment,
        changed: resolution?.changed,
        signedIn: signedIn || undefined,
      }
    : custom && { source, verdict: custom.verdict };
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
    verdict: custom?.verdict ? termsOf(custom.verdict) : null,
  };
}

/** The event of a record, with as much as is known without reading it back. */
export function eventOfRecord(record: EventRecord, known: Partial<Outcome> = {}): FingerprintEvent {
  return toEvent({
    ...record.sender.headers.row,
    ...commonColumns(record, { sessionId: 0, urlId: 0, headersId: 0, visitorId: null }),
    ...rareColumns(record, known.resolution),
    url: record.url.value,
    key_hash:
      known.session?.key_hash ??
      ((record.who.ofHost && record.who.continues) || record.who.sessionHash),
    slot: known.session?.slot ?? 0,
    user_id: known.userId ?? record.who.userId,
    visitor: known.visitorId ?? null,
    captured: (record.kind === 'browser' && record.components?.value) || null,
  });
}
