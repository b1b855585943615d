import type { Figures, Ranked, Summary } from '../../reports/traffic/reader.js';
import type { Dimension } from '../../reports/traffic/selection.js';
import type { AdminParts, Scope } from '../scope.js';
import { chartOf } from '../view/chart.js';
import { counted, duration, number, percent } from '../view/format.js';
import { type Cell, factsOf, type Page, type Panel, type Tile } from '../view/model.js';
import { HOW_TO_RECORD, messagesOf } from './parts.js';
import { NAMES, TrafficView } from './traffic.js';

const TOP = 8;

/** In the order of their panels, three to a row. */
const RANKED = [
  'page',
  'entry',
  'exit',
  'source',
  'referrer',
  'campaign',
  'country',
  'device',
  'browser',
  'os',
  'event',
  'error',
] as const;

const EMPTY: Partial<Record<Dimension, string>> = {
  campaign: 'None in this period. Add utm_source and utm_campaign to the links that you publish.',
  event: 'None in this period. Send your own with track().',
  error: 'No recorded request was answered with an error.',
};

const TILES: [label: string, figure: keyof Figures, format: (value: number) => string][] = [
  ['Visitors', 'visitors', number],
  ['Visits', 'visits', number],
  ['Page views', 'pageViews', number],
  ['Bounce rate', 'bounceRate', percent],
  ['Visit length', 'visitSeconds', duration],
];

function tilesOf(summary: Summary): Tile[] {
  return TILES.map(([label, name, format]) => {
    const [value, before] = [summary[name], summary.previous[name]];
    const tile = {
      label,
      figure: value === null ? '–' : format(value),
      detail: `Previous: ${before === null ? 'no visits' : format(before)}`,
    };
    if (value === null || !before || format(value) === format(before)) return tile;
    const [rose, ofRate] = [value > before, name === 'bounceRate'];
    const amount = ofRate
      ? `${(100 * Math.abs(value - before)).toFixed(1)} points`
      : percent(Math.abs(value / before - 1));
    const tone = rose === ofRate ? 'warn' : 'good';
    return { ...tile, change: { amount: `${rose ? '+' : '−'}${amount}`, tone } };
  });
}

async function rankingPanel(
  { link }: Scope,
  view: TrafficView,
  name: Dimension,
  ranked: Ranked,
  visits: number,
): Promise<Panel> {
  const [heading, of] = NAMES[name];
  const top = await ranked.slice(0, TOP + 1);
  const items = top.filter(({ value }) => name !== 'campaign' || value !== null).slice(0, TOP);
  const amounts = items.map(
    (item) => item.count ?? (name === 'page' ? item.pageViews : item.visits),
  );
  const entries = view.cellsOf(name, items).map((cell, i) => {
    const share = name === 'event' && visits > 0 && percent((items[i]?.visits ?? 0) / visits);
    const { visibleSeconds, scrollDepth } = items[i] ?? {};
    const notes = [
      share ? `${share} of visits` : cell.note,
      visibleSeconds !== undefined && `${duration(visibleSeconds)} visible`,
      scrollDepth !== undefined && `${Math.round(100 * scrollDepth)}% scrolled`,
    ];
    return {
      cell: { ...cell, note: notes.filter(Boolean).join(' · ') },
      total: number(amounts[i] ?? 0),
      width: ((100 * (amounts[i] ?? 0)) / (amounts[0] || 1)).toFixed(1),
    };
  });
  const unit = { page: 'Views', event: 'Count', error: 'Count' }[name as string] ?? 'Visits';
  const wraps = items.some((item) => item.visibleSeconds !== undefined);
  const unplaced = name === 'country' && !view.isFiltered && top.length === 1 && !top[0]?.value;
  return {
    heading,
    size: 'third',
    hint: unplaced ? 'Countries come from the geo or the proxy option.' : undefined,
    ranking: entries.length > 0 ? { of, unit, entries, wraps } : undefined,
    empty: EMPTY[name] ?? 'None in this period.',
    whole:
      entries.length > 0
        ? { label: `All ${number(ranked.size)}`, url: link('/ranking', view.query({ by: name })) }
        : undefined,
  };
}

async function nowPanel(
  scope: Scope,
  view: TrafficView,
  pages: Ranked,
  now: number,
): Promise<Panel> {
  return {
    ...(await rankingPanel(scope, view, 'page', pages, 0)),
    heading: 'Here now',
    hint: `${counted(now, 'visitor')} in the last 5 minutes.`,
    size: undefined,
    whole: undefined,
  };
}

function writerPanel({ writer, config }: AdminParts): Panel {
  const { queued, written, dropped, failedBatches, degraded } = writer.stats();
  const { retentionDays } = config.privacy;
  const state: Cell = degraded
    ? { text: 'Database slow or away', look: 'tag bad' }
    : dropped > 0
      ? {
          text: 'Records were dropped',
          look: 'tag warn',
          note: 'The log or onError has the cause.',
        }
      : { text: 'Healthy', look: 'tag good' };
  return {
    heading: 'Writer',
    size: 'strip',
    hint: 'The process that answered this page, since it started.',
    facts: factsOf({
      State: state,
      Mode: config.writes.mode,
      Queued: number(queued),
      Written: number(written),
      Dropped: number(dropped),
      'Failed batches': number(failedBatches),
      Retention: retentionDays === undefined ? 'No limit' : counted(retentionDays, 'day'),
    }),
  };
}

export async function overviewPage(scope: Scope): Promise<Page> {
  const { parts } = scope;
  const view = new TrafficView(scope);
  const fresh = await parts.rollups.freshen();
  const { summary, rankings, pagesNow } = await parts.reader.overview(view.selection, RANKED);
  const { pageViews, botVisits, now, interval } = summary;
  const anything = pageViews > 0 || RANKED.some((name) => rankings[name].size > 0);
  const bots = botVisits > 0 ? `Left out: ${counted(botVisits, 'visit')} by bots.` : '';
  const nothing = view.isFiltered
    ? 'No visit in this period passes these filters.'
    : botVisits > 0
      ? 'Only bots came in this period.'
      : `Nothing was recorded in this period. ${HOW_TO_RECORD.request}`;
  const panels: Panel[] = [];
  if (anything) {
    for (const name of RANKED)
      panels.push(await rankingPanel(scope, view, name, rankings[name], summary.visits));
    if (now > 0) panels.push(await nowPanel(scope, view, pagesNow, now));
  }
  return {
    title: 'Overview',
    section: 'overview',
    ...view.frame(''),
    messages: messagesOf(scope, fresh),
    tiles: [
      ...tilesOf(summary),
      { label: 'Here now', figure: number(now), detail: 'Last 5 minutes' },
    ],
    panels: [
      anything
        ? {
            heading: 'Traffic',
            chart: chartOf(summary, parts.config.calendar),
            hint: `Per ${interval}. ${bots}`,
          }
        : { heading: 'Traffic', empty: nothing },
      ...panels,
      writerPanel(parts),
    ],
  };
}
