import { type UserId, userIdText } from '../model/user-id.js';
import { anyOf } from '../storage/dialect.js';
import { allOf, sql, type Sql } from '../storage/sql.js';
import { change, execute, insert, select, type Work } from '../storage/work.js';
import { normalizeRange, rangesHolding } from '../support/address.js';
import { InputError } from '../support/input-error.js';
import { isObject } from '../support/text.js';
import { findStored } from './assessed-request.js';
import type { Evidence } from './evidence.js';

/**
 * `ip` is an address or a CIDR range. `eventId` means the browser that made the event, and no
 * look-alike. `browserId` is the `value` of such an entry, which may outlast the event.
 */
export type ListTarget =
  | { visitorId: string }
  | { userId: UserId }
  | { ip: string }
  | { eventId: string }
  | { browserId: string };

export interface ListEntry {
  list: 'allow' | 'deny';
  kind: 'visitor' | 'user' | 'address' | 'browser';
  value: string;
  note: string | null;
  createdAt: Date;
  /** The denied visitor has been split since, and the entry covers each part. Deny again to confirm one. */
  needsReview?: true;
}

export type EntryRow = Omit<ListEntry, 'createdAt' | 'needsReview'> & {
  created_at: number;
  /** The visitor that was denied, once it has been split. Its own entry names it too. */
  split_from: string | null;
};

/** An event's key has to be looked up. */
export function checkTarget(target: ListTarget): ListKey | { eventId: string } {
  const [[name, value] = [], extra] = isObject(target) ? Object.entries<unknown>(target) : [];
  if (!extra && name === 'userId') return { kind: 'user', value: userIdText(value) };
  if (!extra && typeof value === 'string') {
    if (name === 'eventId') return { eventId: value };
    if (name === 'visitorId' && /^[\w-]{1,22}$/.test(value)) return { kind: 'visitor', value };
    if (name === 'browserId' && /^[\w-]{22}$/.test(value)) return { kind: 'browser', value };
    const range = name === 'ip' && normalizeRange(value);
    if (range) return { kind: 'address', value: range };
  }
  throw new InputError(
    'Give one of { visitorId }, { eventId }, { browserId }, { userId } or { ip } with an address or CIDR range.',
  );
}

export function* keyOfEvent(id: string): Work<ListKey> {
  const event = yield* findStored(id);
  if (!event) throw new InputError('No event has this id.');
  if (event.browser !== null) return { kind: 'browser', value: event.browser };
  throw new InputError(
    'The browser of this event is not known: it had no visitor cookie or token. List its user or address.',
  );
}

/** Newest first. */
export function* entriesWhere(where: Sql): Work<ListEntry[]> {
  const rows = yield* select<EntryRow>(
    sql`SELECT list, kind, value, note, created_at, split_from FROM fingerprint_list_entries
      WHERE ${where} ORDER BY created_at DESC`,
  );
  return rows.map(({ created_at, split_from, ...entry }) => ({
    ...entry,
    createdAt: new Date(created_at),
    ...(split_from !== null && { needsReview: true }),
  }));
}

/** The entry that decides, if any. Deny wins over allow. */
export function* listedFor({
  visitorId,
  userId,
  ip,
  request,
}: Evidence): Work<ListEntry | undefined> {
  const entries = yield* entriesWhere(sql`(kind = 'visitor' AND value = ${visitorId})
    OR (kind = 'browser' AND value = ${request.browser})
    OR (kind = 'user' AND value = ${userId})
    OR (kind = 'address' AND ${anyOf('value', ip === null ? [] : rangesHolding(ip))})`);
  // A copied fingerprint must not inherit a visitor's allowance: that takes its first cookie.
  const proven = {
    visitor: request.cookie?.confidence === 1,
    browser: request.cookieHash !== null,
    user: true,
    address: true,
  };
  return entries.find(({ list }) => list === 'deny') ?? entries.find(({ kind }) => proven[kind]);
}

export type ListKey = Pick<ListEntry, 'kind' | 'value'>;

const whereKeyIs = ({ kind, value }: ListKey): Sql => sql`kind = ${kind} AND value = ${value}`;

/** Both lists, or the entry under one key. */
export function entriesOf(key: ListKey | undefined): Work<ListEntry[]> {
  return entriesWhere(allOf([key && whereKeyIs(key)]));
}

/** Ends what a visitor's entry says of those split from it, but for the ones confirmed since. */
function* liftSplits({ kind, value }: ListKey): Work<void> {
  if (kind !== 'visitor') return;
  yield* execute(
    sql`DELETE FROM fingerprint_list_entries WHERE split_from = ${value} AND value <> ${value}`,
  );
}

export function* putEntry(key: ListKey, list: ListEntry['list'], note: string | null): Work<void> {
  const values = { list, note, created_at: Date.now(), split_from: null };
  yield* insert('fingerprint_list_entries', [{ ...key, ...values }], {
    key: ['kind', 'value'],
    set: Object.keys(values),
  });
  if (list === 'allow') yield* liftSplits(key);
}

/** True if there was one. */
export function* removeEntry(key: ListKey): Work<boolean> {
  const removed = yield* change(sql`DELETE FROM fingerprint_list_entries WHERE ${whereKeyIs(key)}`);
  yield* liftSplits(key);
  return removed > 0;
}
