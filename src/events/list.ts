import type { EventRow } from '../model/event-row.js';
import { type EventKind, KINDS } from '../model/event.js';
import { anyOf, inAnyBlock } from '../storage/dialect.js';
import { allOf, raw, sql, type Sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';
import { InputError } from '../support/input-error.js';
import { selectEvents } from './queries.js';

export interface EventQuery {
  kind?: EventKind;
  userId?: string;
  visitorId?: string;
  linkedId?: string;
  urlHashes?: readonly string[];
  ip?: string;
  before?: number;
  after?: number;
  /** A further condition on the events as `e`. */
  where?: Sql;
  cursor?: string;
  limit: number;
}

function hasUrl(hashes: readonly string[]): Sql {
  const ids = sql`(SELECT id FROM fingerprint_urls WHERE ${anyOf('hash', hashes)})`;
  // With one value, the index gives the events in order.
  return hashes.length === 1 ? sql`e.url_id = ${ids}` : sql`e.url_id IN ${ids}`;
}

const MAX_CURSOR = 64;

export function cursorAt(time: number, id: number): string {
  return Buffer.from(`${time}_${id}`).toString('base64url');
}

export function placeOf(cursor: string): [time: number, id: number] {
  const text = cursor.length > MAX_CURSOR ? '' : Buffer.from(cursor, 'base64url').toString();
  const [, time, id] = /^(\d{1,15})_(\d{1,15})$/.exec(text) ?? [];
  if (time === undefined) throw new InputError('cursor must be the nextCursor of an earlier page.');
  return [Number(time), Number(id)];
}

function afterCursor(cursor: string): Sql {
  const [time, id] = placeOf(cursor);
  return sql`e.created_at <= ${time} AND (e.created_at < ${time} OR e.id < ${id})`;
}

/** On the events as `e`. */
export function conditionOf(query: Omit<EventQuery, 'limit'>): Sql {
  const { kind, userId, visitorId, linkedId, urlHashes, ip, before, after, cursor } = query;
  return allOf([
    // A partial index is only used for a literal.
    kind && raw(`e.kind = ${KINDS.indexOf(kind)}`),
    userId !== undefined &&
      sql`e.session_id IN (SELECT id FROM fingerprint_sessions WHERE user_id = ${userId})`,
    visitorId !== undefined &&
      sql`e.visitor_id = (SELECT id FROM fingerprint_visitors WHERE public_id = ${visitorId})`,
    linkedId !== undefined && sql`e.linked_id = ${linkedId}`,
    urlHashes && hasUrl(urlHashes),
    ip !== undefined && sql`e.ip = ${ip}`,
    before !== undefined && sql`e.created_at < ${before}`,
    after !== undefined && sql`e.created_at > ${after}`,
    cursor !== undefined && afterCursor(cursor),
    query.where,
  ]);
}

/** One page of events, newest first, in one query. */
export function* listEvents(
  query: EventQuery,
): Work<{ rows: EventRow[]; nextCursor: string | null }> {
  const { urlHashes, ip, limit } = query;
  const where = allOf([conditionOf(query), (urlHashes ?? ip) !== undefined && inAnyBlock('e')]);
  const rows = yield* select<EventRow>(
    selectEvents(sql`SELECT e.id FROM fingerprint_events e WHERE ${where}
      ORDER BY e.created_at DESC, e.id DESC LIMIT ${limit + 1}`),
  );
  const last = rows.length > limit ? rows[limit - 1] : undefined;
  const nextCursor = last ? cursorAt(last.created_at, last.id) : null;
  return { rows: rows.slice(0, limit), nextCursor };
}
