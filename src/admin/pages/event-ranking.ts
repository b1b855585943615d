import { MAX_DAYS } from '../../reports/traffic/selection.js';
import type { Scope } from '../scope.js';
import { textCell } from '../view/cells.js';
import { counted, isoDay, longDay, number, percent } from '../view/format.js';
import { type Panel, tableOf } from '../view/model.js';

const TOP = 10;
const DEFAULT_DAYS = 30;

/** Each custom event's count and share of visits, as the overview has them. Nothing if there is none. */
export async function eventRanking({ parts, params, link }: Scope): Promise<Panel[]> {
  const given = params.days();
  // The list takes any days, and a ranking only so many.
  const to = given.to ?? Math.max(parts.config.calendar.dayOf(Date.now()), given.from ?? 0);
  const from = Math.max(1, given.from ?? to - DEFAULT_DAYS + 1, to - MAX_DAYS + 1);
  const fresh = await parts.rollups.freshen();
  const selection = { period: { from, to }, filter: {}, bots: false };
  const { event: ranked, visits } = await parts.reader.rankings(selection, ['event']);
  if (ranked.size === 0) return [];
  const days = { from: isoDay(from), to: isoDay(to) };
  const lag = fresh ? '' : ' These figures lag: some records are still being counted.';
  const all = { label: 'All custom events', url: link('/ranking', { by: 'event', ...days }) };
  return [
    {
      heading: 'Custom events',
      hint: `${longDay(from)} to ${longDay(to)}, in ${counted(visits, 'visit')}. Bots are left out.${lag}`,
      counts: tableOf(await ranked.slice(0, TOP), {
        Name: ({ value: name }) => ({
          ...textCell(name),
          href: link('/events', { name, ...days }),
        }),
        '#Count': ({ count = 0 }) => ({ text: number(count) }),
        '#Visits': (row) => ({
          text: number(row.visits),
          href: link('', { event: row.value, ...days }),
        }),
        '#Share of visits': (row) => ({ text: visits > 0 ? percent(row.visits / visits) : '–' }),
      }),
      links: ranked.size > TOP ? [all] : [],
    },
  ];
}
