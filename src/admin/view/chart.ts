import { compact, isoDay, longDay, number, shortDay } from './format.js';
import { type Chart, type Table, tableOf } from './model.js';

// The drawing is 100 by 100 and stretches to its box. Labels lie outside it and keep their size.

const NAMES = { visits: 'Visits', sessions: 'Sessions', visitors: 'Visitors' };
type Key = keyof typeof NAMES;
const KEYS = Object.keys(NAMES) as Key[];

/** The least round number whose four steps reach `most`. */
function stepFor(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, most / 4)));
  const steps = [1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10].map((factor) => factor * unit);
  return steps.find((step) => Number.isInteger(step) && step * 4 >= most) as number;
}

export function chartOf(firstDay: number, daily: Record<Key, number[]>): Chart {
  const days = daily.visits.map((_, i) => i);
  const last = days.length - 1;
  const step = stepFor(Math.max(...KEYS.flatMap((key) => daily[key])));
  const gap = 100 / Math.max(1, last);
  const pointsOf = (values: number[]): string =>
    // One day is drawn as a level line.
    (last === 0 ? [...values, ...values] : values)
      .map((value, i) => `${(i * gap).toFixed(2)},${(100 - (25 * value) / step).toFixed(2)}`)
      .join(' ');
  const at = (key: Key, i: number): string => number(daily[key][i] ?? 0);
  const busiest = daily.visits.indexOf(Math.max(...daily.visits));
  const labelled = days.filter((i) => (last - i) % Math.ceil(days.length / 4) === 0);
  return {
    summary: `Visits, sessions and visitors per day. The busiest day was ${longDay(firstDay + busiest)}, with ${at('visits', busiest)} visits. The figures follow as a table.`,
    series: KEYS.map((key) => ({ key, name: NAMES[key], points: pointsOf(daily[key]) })),
    area: `0,100 ${pointsOf(daily.visits)} 100,100`,
    yLabels: [4, 3, 2, 1, 0].map((i) => compact(i * step)),
    xLabels: labelled.map((i) => ({
      label: shortDay(firstDay + i),
      x: (i * gap).toFixed(2),
      anchor: i === 0 ? 'start' : i === last ? 'end' : 'middle',
    })),
    days: days.map((i) => {
      const [left, right] = last === 0 ? [0, 100] : [(i - 0.5) * gap, (i + 0.5) * gap];
      return {
        x: Math.max(0, left).toFixed(2),
        width: (Math.min(100, right) - Math.max(0, left)).toFixed(2),
        tip: [longDay(firstDay + i), ...KEYS.map((key) => `${NAMES[key]}: ${at(key, i)}`)].join(
          '\n',
        ),
      };
    }),
    figures: tableOf(days, {
      Day: (i) => ({ text: isoDay(firstDay + i), look: 'time' }),
      '#Visits': (i) => ({ text: at('visits', i) }),
      '#Sessions': (i) => ({ text: at('sessions', i) }),
      '#Visitors': (i) => ({ text: at('visitors', i) }),
    }) as Table,
  };
}
