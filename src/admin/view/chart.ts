import type { Summary } from '../../reports/traffic/reader.js';
import type { Calendar } from '../../support/calendar.js';
import { compact, isoDay, longDay, number, shortDay, time } from './format.js';
import { type Chart, type Table, tableOf } from './model.js';

// The drawing is 100 by 100 and stretches to its box. Labels lie outside it and keep their size.

const NAMES = { pageViews: 'Page views', visits: 'Visits', visitors: 'Visitors' };
const KEYS = Object.keys(NAMES) as (keyof typeof NAMES)[];

/** The least round number whose four steps reach `most`. */
function stepFor(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, most / 4)));
  const steps = [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].map((factor) => factor * unit);
  return steps.find((step) => Number.isInteger(step) && step * 4 >= most) as number;
}

export function chartOf({ series, interval }: Summary, calendar: Calendar): Chart {
  const hourly = interval === 'hour';
  const firstDay = calendar.dayOf(Number(series[0]?.start));
  const buckets = series.map((bucket, i) => {
    const day = hourly ? calendar.dayOf(+bucket.start) : firstDay + i;
    const hour = hourly ? ` ${time(bucket.start, calendar).slice(11, 16)}` : '';
    return { ...bucket, i, day, hour };
  });
  const last = buckets.length - 1;
  const step = stepFor(Math.max(...buckets.flatMap((one) => KEYS.map((key) => one[key]))));
  const gap = 100 / last;
  // The line ends where the present does, or it would show a fall that has not happened.
  const past = buckets.filter(({ start, i }) => i === 0 || +start <= Date.now());
  const pointsOf = (key: (typeof KEYS)[number]): string =>
    [...past, ...past.slice(-1)]
      .map((one) => `${(one.i * gap).toFixed(2)},${(100 - (25 * one[key]) / step).toFixed(2)}`)
      .join(' ');
  const busiest = buckets.reduce((a, b) => (b.pageViews > a.pageViews ? b : a));
  const every = Math.ceil(buckets.length / 4);
  const labelled = buckets.filter(({ i }) => (hourly ? i : last - i) % every === 0);
  return {
    interval,
    summary: `Page views, visits and visitors per ${interval}. The busiest was ${longDay(busiest.day)}${busiest.hour}, with ${number(busiest.pageViews)} page views. The figures follow as a table.`,
    series: KEYS.map((key) => ({ key, name: NAMES[key], points: pointsOf(key) })),
    area: `0,100 ${pointsOf('pageViews')} ${((past.length - 1) * gap).toFixed(2)},100`,
    yLabels: [4, 3, 2, 1, 0].map((i) => compact(i * step)),
    xLabels: labelled.map(({ i, day, hour }) => ({
      label: hourly && hour !== ' 00:00' ? hour : shortDay(day),
      x: (i * gap).toFixed(2),
      anchor: i === 0 ? 'start' : i === last ? 'end' : 'middle',
    })),
    days: buckets.map((one) => {
      const [left, right] = [Math.max(0, (one.i - 0.5) * gap), Math.min(100, (one.i + 0.5) * gap)];
      const figures = KEYS.map((key) => `${NAMES[key]}: ${number(one[key])}`);
      return {
        x: left.toFixed(2),
        width: (right - left).toFixed(2),
        tip: [longDay(one.day) + one.hour, ...figures].join('\n'),
      };
    }),
    figures: tableOf(past, {
      [hourly ? 'Hour' : 'Day']: ({ day, hour }) => ({ text: isoDay(day) + hour, look: 'time' }),
      '#Page views': (one) => ({ text: number(one.pageViews) }),
      '#Visits': (one) => ({ text: number(one.visits) }),
      '#Visitors': (one) => ({ text: number(one.visitors) }),
    }) as Table,
  };
}
