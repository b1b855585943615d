import { anyOf, unionAll } from '../../storage/dialect.js';
import { sql, type Sql } from '../../storage/sql.js';
import { select, selectEach, type Work } from '../../storage/work.js';
import { bucketsOf, METRIC, sortable } from '../rollups/totals.js';

/** Days since 1970, both included. */
export interface Period {
  from: number;
  to: number;
}

const DAILY = ['visits', 'botVisits', 'automatedCaptures', 'sessions', 'visitors'] as const;

export interface Traffic {
  /** One number for each day of the period. */
  daily: Record<(typeof DAILY)[number], number[]>;
  /** Each counts once, on however many days it came. */
  visitors: number;
}

export interface Ranked {
  item: string;
  total: number;
}

function totalsIn({ from, to }: Period, metric: number): Sql {
  const buckets = bucketsOf(from, to);
  const parts = [...new Set(buckets.map(({ span }) => span))].map((span) => {
    const days = buckets.flatMap((bucket) => (bucket.span === span ? bucket.first_day : []));
    return sql`SELECT item, total FROM fingerprint_rollup_totals
      WHERE metric = ${metric} AND span = ${span} AND ${anyOf('first_day', days)}`;
  });
  return sql`(${unionAll(parts)}) t`;
}

export function* readTraffic(period: Period): Work<Traffic> {
  const { from, to } = period;
  const metrics = DAILY.map((name) => METRIC[name]);
  const [rows, [distinct]] = yield* selectEach<
    [{ metric: number; first_day: number; total: number }, { total: number | null }]
  >(
    sql`SELECT metric, first_day, total FROM fingerprint_rollup_totals
      WHERE ${anyOf('metric', metrics)} AND span = 1 AND first_day >= ${from} AND first_day <= ${to}`,
    // A visitor's first day in the period is the one whose previous day lies before it.
    sql`SELECT sum(total) AS total FROM ${totalsIn(period, METRIC.returns)} WHERE item < ${sortable(from)}`,
  );
  const series = DAILY.map((name) => {
    const values = new Array<number>(to - from + 1).fill(0);
    for (const row of rows)
      if (row.metric === METRIC[name]) values[row.first_day - from] = row.total;
    return [name, values];
  });
  return {
    daily: Object.fromEntries(series) as Traffic['daily'],
    visitors: Number(distinct?.total ?? 0),
  };
}

export function* readRanking(period: Period, metric: number, limit: number): Work<Ranked[]> {
  const rows = yield* select<{ item: string; amount: number }>(
    sql`SELECT item, sum(total) AS amount FROM ${totalsIn(period, metric)}
      GROUP BY item ORDER BY amount DESC, item LIMIT ${limit}`,
  );
  return rows.map(({ item, amount }) => ({ item, total: Number(amount) }));
}

/** By id as text. One whose last event was erased is missing. */
export function* readUrls(ids: string[]): Work<Map<string, { hash: string; value: string }>> {
  const rows = yield* select<{ id: number; hash: string; value: string }>(
    sql`SELECT id, hash, value FROM fingerprint_urls WHERE ${anyOf('id', ids.map(Number))} AND value IS NOT NULL`,
  );
  return new Map(rows.map((row) => [String(row.id), row]));
}
