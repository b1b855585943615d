import { inForce } from '../model/list-entry.js';
import { type UserId, userIdText } from '../model/user-id.js';
import { anyOf } from '../storage/dialect.js';
import { join, sql, type Sql } from '../storage/sql.js';
import { change, execute, insert, select, type Work } from '../storage/work.js';
import { normalizeRange, rangesHolding } from '../support/address.js';
import { date, shape } from '../support/check.js';
import { InputError } from '../support/input-error.js';
import { isClean, isObject } from '../support/text.js';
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
  /** From this instant the entry no longer applies. */
  expiresAt?: Date;
  /** The denied visitor has been split since, and the entry covers each part. Deny again to confirm one. */
  needsReview?: true;
}

export interface EntryOptions {
  note?: string;
  /** Default: never. */
  expiresAt?: Date;
}

export type EntryRow = Omit<ListEntry, 'createdAt' | 'expiresAt' | 'needsReview'> & {
  created_at: number;
  expires_at: number | null;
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

const LATEST_END = Date.UTC(9999, 0);

export function checkEntryOptions(given: string | EntryOptions | undefined): EntryOptions {
  const options = (isObject(given) ? given : { note: given }) as EntryOptions;
  const { note, expiresAt } = options;
  if (note !== undefined && !(typeof note === 'string' && isClean(note, 255)))
    throw new InputError('note must be a string of at most 255 printable characters.');
  shape({ note: () => undefined, expiresAt: date })(options, 'options');
  // An entry that has ended would silently lift the one that it replaces.
  if (expiresAt && !(+expiresAt > Date.now() && +expiresAt < LATEST_END))
    throw new InputError('expiresAt must be in the future, and before the year 9999.');
  return options;
}

export function* keyOfEvent(id: string): Work<ListKey> {
  const event = yield* findStored(id);
  if (!event) throw new InputError('No event has this id.');
  if (event.browser !== null) return { kind: 'browser', value: event.browser };
  throw new InputError(
    'The browser of this event is not known: it had no visitor cookie or token. List its user or address.',
  );
}

export const SELECT_ENTRIES = sql`SELECT list, kind, value, note, created_at, expires_at, split_from
  FROM fingerprint_list_entries`;

export function toEntry({ created_at, expires_at, split_from, ...entry }: EntryRow): ListEntry {
  return {
    ...entry,
    createdAt: new Date(created_at),
    ...(expires_at !== null && { expiresAt: new Date(expires_at) }),
    ...(split_from !== null && { needsReview: true }),
  };
}

/** Newest first, those that have ended included. */
export function* entriesWhere(where: Sql): Work<ListEntry[]> {
  const rows = yield* select<EntryRow>(
    sql`${SELECT_ENTRIES} WHERE ${where} ORDER BY created_at DESC`,
  );
  return rows.map(toEntry);
}

/** The entry that decides, if any. Deny wins over allow. */
export function* listedFor({
  visitorId,
  userId,
  ip,
  request,
}: Evidence): Work<ListEntry | undefined> {
  const entries =
    yield* entriesWhere(sql`${inForce()} AND ((kind = 'visitor' AND value = ${visitorId})
    OR (kind = 'browser' AND value = ${request.browser})
    OR (kind = 'user' AND value = ${userId})
    OR (kind = 'address' AND ${anyOf('value', ip === null ? [] : rangesHolding(ip))}))`);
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

export const whereKeyIs = ({ kind, value }: ListKey): Sql =>
  sql`kind = ${kind} AND value = ${value}`;

/** Both lists, or the entries under these keys. */
export function entriesOf(keys?: readonly ListKey[]): Work<ListEntry[]> {
  return entriesWhere(
    keys ? sql`${inForce()} AND (${join(keys.map(whereKeyIs), ' OR ')})` : inForce(),
  );
}

/** Ends what a visitor's entry says of those split from it, but for the ones confirmed since. */
function* liftSplits({ kind, value }: ListKey): Work<void> {
  if (kind !== 'visitor') return;
  yield* execute(
    sql`DELETE FROM fingerprint_list_entries WHERE split_from = ${value} AND value <> ${value}`,
  );
}

export function* putEntry(
  key: ListKey,
  list: ListEntry['list'],
  { note, expiresAt }: EntryOptions,
  now = Date.now(),
): Work<void> {
  const values = {
    list,
    note: note ?? null,
    created_at: now,
    expires_at: expiresAt?.getTime() ?? null,
    split_from: null,
  };
  yield* insert('fingerprint_list_entries', [{ ...key, ...values }], {
    key: ['kind', 'value'],
    set: Object.keys(values),
  });
  if (list === 'allow') yield* liftSplits(key);
}

/** True if there was one. */
export function* removeEntry(key: ListKey): Work<boolean> {
  const removed = yield* change(
    sql`DELETE FROM fingerprint_list_entries WHERE ${whereKeyIs(key)} AND ${inForce()}`,
  );
  yield* liftSplits(key);
  return removed > 0;
}

/** True when none is left. */
export function* pruneEntries(now: number, limit: number): Work<boolean> {
  const ended = sql`fingerprint_list_entries WHERE expires_at <= ${now}`;
  const rows = yield* select<ListKey>(sql`SELECT kind, value FROM ${ended} LIMIT ${limit}`);
  for (const kind of new Set(rows.map((row) => row.kind))) {
    const values = rows.flatMap((row) => (row.kind === kind ? row.value : []));
    yield* execute(sql`DELETE FROM ${ended} AND kind = ${kind} AND ${anyOf('value', values)}`);
  }
  return rows.length < limit;
}
