import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { execute, insert, selectEach, type Work } from '../storage/work.js';
import { MINUTE } from '../support/time.js';
import type { Limit } from './rules.js';

/** One limit as it applies to one request. */
export interface Meter {
  limit: Limit;
  rule: string;
  /** Groups of subjects whose uses are added up, each with the most that they may have. */
  counted: { subjects: string[]; max: number }[];
  charged: Pick<Use, 'subject' | 'cookie_hash'>[];
}

/** For each counted group, when its latest uses expire. */
export type StoredUses = Map<object, number[]>;

export function* storedUses(meters: readonly Meter[], now: number): Work<StoredUses> {
  const groups = meters.flatMap(({ rule, counted }) => counted.map((group) => ({ rule, group })));
  const results = yield* selectEach<{ expires_at: number }[]>(
    ...groups.map(
      ({ rule, group }) => sql`SELECT expires_at FROM fingerprint_limit_uses
        WHERE ${anyOf('subject', group.subjects)} AND rule = ${rule} AND expires_at > ${now}
        ORDER BY expires_at DESC LIMIT ${group.max}`,
    ),
  );
  return new Map(
    groups.map(({ group }, i) => [group, results[i]?.map((row) => row.expires_at) ?? []]),
  );
}

/** Uses from before the clock stepped back would outlast their window. They get one from now. */
export function* shortenUses(
  meters: readonly Meter[],
  stored: StoredUses,
  now: number,
): Work<void> {
  for (const { limit, rule, counted } of meters) {
    const latest = now + limit.windowMs;
    for (const group of counted) {
      const expiries = stored.get(group) ?? [];
      if (!expiries.some((expiry) => expiry > latest + MINUTE)) continue;
      stored.set(
        group,
        expiries.map((expiry) => Math.min(expiry, latest)),
      );
      yield* execute(sql`UPDATE fingerprint_limit_uses SET expires_at = ${latest}
        WHERE ${anyOf('subject', group.subjects)} AND rule = ${rule} AND expires_at > ${latest}`);
    }
  }
}

/** A row of `fingerprint_limit_uses`. */
export interface Use {
  subject: string;
  rule: string;
  expires_at: number;
  ticket: string;
  /** For a visitor's use: the browser that made it, and takes it along in a split. */
  cookie_hash: string | null;
}

/** Also removes the subjects' expired uses. */
export function* addUses(
  subjects: readonly string[],
  uses: readonly Use[],
  now: number,
): Work<void> {
  yield* execute(
    sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('subject', subjects)} AND expires_at <= ${now}`,
  );
  yield* insert('fingerprint_limit_uses', uses);
}

export function refundUses(subjects: readonly string[], ticket: string): Work<void> {
  return execute(
    sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('subject', subjects)} AND ticket = ${ticket}`,
  );
}
