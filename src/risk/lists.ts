import { type UserId, userIdText } from '../model/user-id.js';
import { anyOf } from '../storage/dialect.js';
import { allOf, sql, type Sql } from '../storage/sql.js';
import { change, insert, select, type Work } from '../storage/work.js';
import { normalizeRange, rangesHolding } from '../support/address.js';
import { InputError } from '../support/input-error.js';
import { isObject } from '../support/text.js';
import type { Evidence } from './evidence.js';

/** `ip` is an address or a CIDR range. */
export type ListTarget = { visitorId: string } | { userId: UserId } | { ip: string };

export interface ListEntry {
  list: 'allow' | 'deny';
  kind: 'visitor' | 'user' | 'address';
  value: string;
  note: string | null;
  createdAt: Date;
}

export function keyOf(target: ListTarget): ListKey {
  const [[name, value] = [], extra] = isObject(target) ? Object.entries<unknown>(target) : [];
  if (!extra && name === 'userId') return { kind: 'user', value: userIdText(value) };
  if (!extra && typeof value === 'string') {
    if (name === 'visitorId' && /^[\w-]{1,22}$/.test(value)) return { kind: 'visitor', value };
    const range = name === 'ip' && normalizeRange(value);
    if (range) return { kind: 'address', value: range };
  }
  throw new InputError(
    'Give one of { visitorId }, { userId } or { ip } with an address or CIDR range.',
  );
}

/** Newest first. */
export function* entriesWhere(where: Sql): Work<ListEntry[]> {
  const rows = yield* select<Omit<ListEntry, 'createdAt'> & { created_at: number }>(
    sql`SELECT list, kind, value, note, created_at FROM fingerprint_list_entries WHERE ${where} ORDER BY created_at DESC`,
  );
  return rows.map(({ created_at, ...entry }) => ({ ...entry, createdAt: new Date(created_at) }));
}

/** The entry that decides, if any. Deny wins over allow. */
export function* listedFor({
  visitorId,
  userId,
  ip,
  request,
}: Evidence): Work<ListEntry | undefined> {
  const entries = yield* entriesWhere(sql`(kind = 'visitor' AND value = ${visitorId})
    OR (kind = 'user' AND value = ${userId})
    OR (kind = 'address' AND ${anyOf('value', ip === null ? [] : rangesHolding(ip))})`);
  // A copied fingerprint must not inherit a visitor's allowance: that takes its first cookie.
  const proven = request.cookie?.confidence === 1;
  return (
    entries.find((entry) => entry.list === 'deny') ??
    entries.find((entry) => entry.kind !== 'visitor' || proven)
  );
}

export type ListKey = Pick<ListEntry, 'kind' | 'value'>;

const whereKeyIs = ({ kind, value }: ListKey): Sql => sql`kind = ${kind} AND value = ${value}`;

/** Both lists, or the entry under one key. */
export function entriesOf(key: ListKey | undefined): Work<ListEntry[]> {
  return entriesWhere(allOf([key && whereKeyIs(key)]));
}

export function putEntry({ createdAt, ...entry }: ListEntry): Work<void> {
  return insert('fingerprint_list_entries', [{ ...entry, created_at: createdAt.getTime() }], {
    key: ['kind', 'value'],
    set: ['list', 'note', 'created_at'],
  });
}

/** True if there was one. */
export function* removeEntry(key: ListKey): Work<boolean> {
  return (yield* change(sql`DELETE FROM fingerprint_list_entries WHERE ${whereKeyIs(key)}`)) > 0;
}
