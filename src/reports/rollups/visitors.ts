import { anyOf, divide } from '../../storage/dialect.js';
import { raw, sql } from '../../storage/sql.js';
import { execute, insert, selectEach, type Work } from '../../storage/work.js';
import { DAY } from '../../support/time.js';
import { dayOf, METRIC, sortable, Totals } from './totals.js';

/** Replaces the days on which the visitors count by those on which they have events now. */
export function* countVisitors(ids: readonly number[]): Work<void> {
  if (ids.length === 0) return;
  const theirs = anyOf('visitor_id', ids);
  const [before, active] = yield* selectEach<
    [{ days: string }, { visitor_id: number; first_at: number }]
  >(
    sql`SELECT days FROM fingerprint_rollup_visitors WHERE ${theirs}`,
    sql`SELECT visitor_id, min(created_at) AS first_at FROM fingerprint_events WHERE ${theirs}
      GROUP BY visitor_id, ${divide(raw('created_at'), DAY)} ORDER BY first_at`,
  );
  const after = new Map<number, { oldest_at: number; days: number[] }>();
  for (const { visitor_id, first_at } of active) {
    if (!after.has(visitor_id)) after.set(visitor_id, { oldest_at: first_at, days: [] });
    after.get(visitor_id)?.days.push(dayOf(first_at));
  }

  const totals = new Totals();
  const count = (days: number[], amount: number): void =>
    days.forEach((day, i) => {
      totals.add(METRIC.visitors, day, '', amount);
      totals.add(METRIC.returns, day, sortable(days[i - 1] ?? 0), amount);
    });
  for (const { days } of before) count(JSON.parse(days) as number[], -1);
  for (const { days } of after.values()) count(days, 1);
  yield* totals.save();
  yield* execute(sql`DELETE FROM fingerprint_rollup_visitors WHERE ${theirs}`);
  yield* insert(
    'fingerprint_rollup_visitors',
    Array.from(after, ([visitor_id, { oldest_at, days }]) => ({
      visitor_id,
      oldest_at,
      days: JSON.stringify(days),
    })),
  );
}
