import type { UserId } from '../config/options.js';
import { userIdText } from '../intake/identity.js';
import { anyOf } from '../storage/dialect.js';
import { type Sql, sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';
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

export function keyOf(target: ListTarget): Pick<ListEntry, 'kind' | 'value'> {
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
  subject,
}: Evidence): Work<ListEntry | undefined> {
  const entries = yield* entriesWhere(sql`(kind = 'visitor' AND value = ${visitorId})
    OR (kind = 'user' AND value = ${userId})
    OR (kind = 'address' AND ${anyOf('value', ip === null ? [] : rangesHolding(ip))})`);
  // A copied fingerprint must not inherit a visitor's allowance: that takes its first cookie.
  const proven = subject.cookie?.confidence === 1;
  return (
    entries.find((entry) => entry.list === 'deny') ??
    entries.find((entry) => entry.kind !== 'visitor' || proven)
  );
}
