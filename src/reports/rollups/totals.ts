import { anyOf, unionAll } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { execute, insert, select, type Work } from '../../storage/work.js';
import { DAY } from '../../support/time.js';

// Format 1's totals, by UTC day. Each event is taken out of them when it is counted into a visit, so
// they hold the page views that are not counted yet, and in the end those whose events were erased.

/** These numbers are stored. The others are of sessions, and go with them. */
export const METRIC = {
  views: 0,
  botViews: 1,
  automatedCaptures: 2,
  visitors: 4,
  returns: 5,
  pages: 6,
} as const;

/** Metrics with items are also kept for blocks of days, so that a long period reads few rows. */
const SPANS = [64, 8, 1];
const MAX_PAGES = 1000;

const utcDayOf = (time: number): number => Math.floor(time / DAY);

interface Bucket {
  span: number;
  first_day: number;
}

/** The fewest buckets that make up the days from `first` to `last`. */
function bucketsOf(first: number, last: number): Bucket[] {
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

type Event = Record<'created_at' | 'url_id' | 'kind' | 'bot', number>;

export function* takeOutOfTotals(events: readonly Event[]): Work<void> {
  const totals = new Totals();
  for (const { created_at, url_id, kind, bot } of events) {
    if (kind !== 0) continue;
    const day = utcDayOf(created_at);
    totals.add(METRIC.views, day, '', -1);
    totals.add(METRIC.pages, day, String(url_id), -1);
    if (bot !== 0) totals.add(METRIC.botViews, day, '', -1);
  }
  yield* totals.save();
}

/** Credits page views in the totals to the URL that they now belong to. */
export function* moveInTotals(
  events: readonly Omit<Event, 'bot'>[],
  newUrlId: (urlId: number) => number,
): Work<void> {
  const totals = new Totals();
  for (const { created_at, url_id, kind } of events) {
    if (kind !== 0) continue;
    totals.add(METRIC.pages, utcDayOf(created_at), String(url_id), -1);
    totals.add(METRIC.pages, utcDayOf(created_at), String(newUrlId(url_id)), 1);
  }
  yield* totals.save();
}

/** One step of pruning. True when nothing older is left. */
export function* pruneTotals(cutoff: number, size: number): Work<boolean> {
  const rows = yield* select<{ metric: number; first_day: number; item: string; total: number }>(
    sql`SELECT metric, first_day, item, total FROM fingerprint_rollup_totals
      WHERE ${anyOf('metric', Object.values(METRIC))} AND span = 1 AND first_day < ${utcDayOf(cutoff)} LIMIT ${size}`,
  );
  const totals = new Totals();
  for (const { metric, first_day, item, total } of rows)
    totals.add(metric, first_day, item, -total);
  yield* totals.save();
  return rows.length < size;
}

export interface Kept {
  days: { day: number; total: number }[];
  /** The most viewed of those whose URL is still stored. These include bots. */
  pages: { urlId: number; url: string; total: number }[];
}

/** The page views that the totals hold for the days from `first` to `last`. */
export function* readKept(first: number, last: number, bots: boolean): Work<Kept> {
  const days = yield* select<{ day: number; total: number }>(sql`SELECT first_day AS day,
      sum(CASE WHEN metric = ${METRIC.views} THEN total ELSE ${bots ? 0 : -1} * total END) AS total
    FROM fingerprint_rollup_totals WHERE ${anyOf('metric', [METRIC.views, METRIC.botViews])} AND span = 1
      AND first_day >= ${first} AND first_day <= ${last} GROUP BY first_day`);
  if (days.length === 0) return { days, pages: [] };
  const buckets = bucketsOf(first, last);
  const parts = SPANS.map((span) => {
    const starts = buckets.flatMap((bucket) => (bucket.span === span ? bucket.first_day : []));
    return sql`SELECT item, total FROM fingerprint_rollup_totals
      WHERE metric = ${METRIC.pages} AND span = ${span} AND ${anyOf('first_day', starts)}`;
  });
  const ranked = yield* select<{ item: string; amount: number }>(
    sql`SELECT item, sum(total) AS amount FROM (${unionAll(parts)}) t
      GROUP BY item ORDER BY amount DESC, item LIMIT ${MAX_PAGES}`,
  );
  const totals = new Map(ranked.map(({ item, amount }) => [Number(item), Number(amount)]));
  const urls = yield* select<{ id: number; value: string }>(
    sql`SELECT id, value FROM fingerprint_urls WHERE ${anyOf('id', [...totals.keys()])} AND value IS NOT NULL`,
  );
  return {
    days: days.map(({ day, total }) => ({ day, total: Number(total) })),
    pages: urls.map(({ id, value }) => ({ urlId: id, url: value, total: totals.get(id) ?? 0 })),
  };
}
