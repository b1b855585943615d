import type { StoredRecord } from '../model/record.js';
import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { insert, select, selectOne, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { MINUTE } from '../support/time.js';

// Another process may still have records of an erased subject in its queue. A salted mark of the
// subject is kept for a while, and every writer drops the records from before it.

export interface Marks {
  userId?: string;
  /** Session and cookie hashes. */
  hashes: string[];
}

/** An erased user may share a key or a browser with another, whose own records must stay. */
export function* markErased(salted: Salted, { userId, hashes }: Marks, at: number): Work<void> {
  const names =
    userId === undefined
      ? hashes.map((hash) => `any:${hash}`)
      : [`user:${userId}`, ...hashes.map((hash) => `anonymous:${hash}`)];
  const rows = [...new Set(names)].map((name) => ({
    subject: salted(`erased:${name}`),
    erased_at: at,
  }));
  yield* insert('fingerprint_erasures', rows, { key: ['subject'], max: ['erased_at'] });
}

export function* lastErasureAt(): Work<number> {
  const row = yield* selectOne<{ at: number | null }>(
    sql`SELECT max(erased_at) AS at FROM fingerprint_erasures`,
  );
  return row?.at ?? 0;
}

export function* erasedAmong(
  salted: Salted,
  records: readonly StoredRecord[],
): Work<Set<StoredRecord>> {
  if (records.length === 0) return new Set();
  const subjects = records.map(({ who }) => {
    const hashes = [who.sessionHash, who.continues, who.cookieHash].filter(Boolean);
    const own =
      who.userId === null ? hashes.map((hash) => `anonymous:${hash}`) : [`user:${who.userId}`];
    return [...own, ...hashes.map((hash) => `any:${hash}`)].map((name) => salted(`erased:${name}`));
  });
  const rows = yield* select<{ subject: string; erased_at: number }>(
    sql`SELECT subject, erased_at FROM fingerprint_erasures WHERE ${anyOf('subject', subjects.flat())}`,
  );
  const erasedAt = new Map(rows.map((row) => [row.subject, row.erased_at]));
  // A mark from the future means that the clock stepped back: what is dated before now came after.
  const now = Date.now();
  const precedes = (at: number, mark = 0): boolean =>
    at <= mark && (mark < now + MINUTE || at > now);
  return new Set(
    records.filter(({ who }, i) =>
      subjects[i]?.some((subject) => precedes(who.at, erasedAt.get(subject))),
    ),
  );
}
