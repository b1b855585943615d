import { anyOf } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { execute, insert, type Work } from '../../storage/work.js';
import { DAY } from '../../support/time.js';

/** These numbers are stored. A metric is counted per day and item, such as a page or a country. */
export const METRIC = {
  visits: 0,
  botVisits: 1,
  automatedCaptures: 2,
  sessions: 3,
  visitors: 4,
  /** Visitors by their previous active day, which makes distinct visitors a sum for any period. */
  returns: 5,
  pages: 6,
  entries: 7,
  exits: 8,
  referrers: 9,
  campaigns: 10,
  browsers: 11,
  systems: 12,
  countries: 13,
} as const;

/** Metrics with items are also kept for blocks of days, so that a long period reads few rows. */
const SPANS = [64, 8, 1];

/** Days since 1970, in UTC. */
export const dayOf = (time: number): number => Math.floor(time / DAY);

/** A number as text that sorts as the number does. */
export const sortable = (value: number): string => String(value).padStart(15, '0');

export interface Bucket {
  span: number;
  first_day: number;
}

/** The fewest buckets that make up the days from `first` to `last`. */
export function bucketsOf(first: number, last: number): Bucket[] {
  const buckets: Bucket[] = [];
  for (let day = first; day <= last;) {
    const span = SPANS.find((days) => day % days === 0 && day + days - 1 <= last) as number;
    buckets.push({ span, first_day: day });
    day += span;
  }
  return buckets;
}

/** Changes to the totals, gathered so that those which cancel out are never written. */
export class Totals {
  private readonly groups = new Map<string, Bucket & { metric: number; by: Map<string, number> }>();

  add(metric: number, day: number, item: string, amount: number): void {
    for (const span of metric < METRIC.returns ? [1] : SPANS) {
      const first_day = day - (day % span);
      const key = `${metric} ${span} ${first_day}`;
      let group = this.groups.get(key);
      if (!group) this.groups.set(key, (group = { metric, span, first_day, by: new Map() }));
      group.by.set(item, (group.by.get(item) ?? 0) + amount);
    }
  }

  *save(): Work<void> {
    const groups = [...this.groups.values()];
    const rows = groups.flatMap(({ by, ...bucket }) =>
      [...by].flatMap(([item, total]) => (total === 0 ? [] : { ...bucket, item, total })),
    );
    yield* insert('fingerprint_rollup_totals', rows, {
      key: ['metric', 'span', 'first_day', 'item'],
      add: ['total'],
    });
    // An item may be a visitor's text, and must go with the last session that had it.
    for (const { metric, span, first_day, by } of groups) {
      const lowered = [...by].flatMap(([item, amount]) => (amount < 0 ? item : []));
      if (lowered.length === 0) continue;
      yield* execute(sql`DELETE FROM fingerprint_rollup_totals WHERE metric = ${metric}
        AND span = ${span} AND first_day = ${first_day} AND ${anyOf('item', lowered)} AND total <= 0`);
    }
  }
}
