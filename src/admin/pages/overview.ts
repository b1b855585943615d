import {
  type Period,
  type Ranked,
  readRanking,
  readTraffic,
  readUrls,
} from '../../reports/queries/overview.js';
import { dayOf, METRIC } from '../../reports/rollups/totals.js';
import { InputError } from '../../support/input-error.js';
import { sleep } from '../../support/time.js';
import type { Params } from '../params.js';
import type { AdminParts, Scope } from '../scope.js';
import { Cells, textCell } from '../view/cells.js';
import { chartOf } from '../view/chart.js';
import { counted, country, isoDay, longDay, number, percent, splitUrl } from '../view/format.js';
import { type Cell, factsOf, type Page, type Panel } from '../view/model.js';
import { dayFields, filterForm, HOW_TO_RECORD, messagesOf } from './parts.js';

const PERIODS = { 1: 'Today', 7: '7 days', 30: '30 days', 90: '90 days', 365: '12 months' };
const MAX_DAYS = 731;
const TOP = 10;

/** The heading of each ranking, and of its first column. */
const RANKINGS = {
  pages: ['Top pages', 'Page'],
  entries: ['Entry pages', 'Page'],
  exits: ['Exit pages', 'Page'],
  referrers: ['Referrers', 'Site'],
  campaigns: ['Campaigns', 'Campaign, source and medium'],
  browsers: ['Browsers', 'Browser'],
  systems: ['Systems', 'System'],
  countries: ['Countries', 'Country'],
} as const;
type Name = keyof typeof RANKINGS;
const OF_PAGES: Name[] = ['pages', 'entries', 'exits'];

function periodOf(params: Params): Period {
  const days = Number(params.choice<string>('days', PERIODS) ?? 30);
  const given = params.days();
  const to = given.to ?? Math.max(dayOf(Date.now()), given.from ?? 0);
  const from = given.from ?? Math.max(1, to - days + 1);
  if (to - from >= MAX_DAYS) throw new InputError(`A period can have at most ${MAX_DAYS} days.`);
  return { from, to };
}

function labelOf(name: Name, item: string): Cell {
  if (item === '') return { text: name === 'referrers' ? 'Direct or unknown' : 'Unknown' };
  if (name !== 'campaigns') return textCell(name === 'countries' ? country(item) : item);
  const [campaign, ...origin] = item.split('\t');
  return { text: campaign || 'No campaign', note: origin.filter(Boolean).join(' / ') };
}

async function rankingPanels({ parts, link }: Scope, period: Period): Promise<Panel[]> {
  const { database } = parts;
  const rankings = new Map<Name, Ranked[]>();
  for (const name of Object.keys(RANKINGS) as Name[]) {
    // Twice as many, as erased pages drop out.
    rankings.set(name, await database.read(() => readRanking(period, METRIC[name], 2 * TOP)));
    // SQLite's reads never leave the event loop by themselves.
    await sleep(0);
  }
  const ids = OF_PAGES.flatMap((name) => rankings.get(name) ?? []).map(({ item }) => item);
  const urls = await database.read(() => readUrls(ids));
  const hosts = new Set(Array.from(urls.values(), ({ value }) => splitUrl(value).host));
  const cells = new Cells(link, new Map());
  const pageCell = (id: string): Cell | undefined => {
    const url = urls.get(id);
    const note = url && hosts.size > 1 ? splitUrl(url.value).host : undefined;
    return url && { ...cells.page(url.value, url.hash), note };
  };
  return Array.from(rankings, ([name, ranked]) => {
    const [heading, of] = RANKINGS[name];
    const entries = ranked.flatMap(({ item, total }) => {
      const cell = OF_PAGES.includes(name) ? pageCell(item) : labelOf(name, item);
      const width = ((100 * total) / (ranked[0] as Ranked).total).toFixed(1);
      return cell ? { cell, total: number(total), width } : [];
    });
    const unit = name === 'pages' ? 'Visits' : 'Sessions';
    const unplaced = name === 'countries' && ranked.length === 1 && ranked[0]?.item === '';
    return {
      heading,
      size: name === 'referrers' || name === 'campaigns' ? 'half' : 'third',
      hint: unplaced ? 'Countries come from the geo option or a CF-IPCountry header.' : undefined,
      ranking: entries.length > 0 ? { of, unit, entries: entries.slice(0, TOP) } : undefined,
      empty:
        name === 'campaigns'
          ? 'None in this period. Add utm_source and utm_campaign to the links that you publish.'
          : 'None in this period.',
    };
  });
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
  const { parts, params, link } = scope;
  const period = periodOf(params);
  const { from, to } = period;
  const fresh = await scope.parts.rollups.freshen();
  const { daily, visitors } = await parts.database.read(() => readTraffic(period));
  const sum = (name: keyof typeof daily): number => daily[name].reduce((a, b) => a + b);
  const [visits, sessions, automated] = [sum('visits'), sum('sessions'), sum('automatedCaptures')];
  const rankings = await rankingPanels(scope, period);
  const traffic: Panel =
    visits + sessions + visitors > 0
      ? {
          chart: chartOf(from, daily),
          hint: to === dayOf(Date.now()) ? 'Per day. Today is not over yet.' : 'Per day.',
        }
      : { empty: `Nothing was recorded in this period. ${HOW_TO_RECORD.request}` };
  return {
    title: 'Overview',
    section: 'overview',
    lead: from === to ? longDay(to) : `${longDay(from)} to ${longDay(to)}`,
    period: {
      tabs: Object.entries(PERIODS).map(([days, label]) => ({
        label,
        url: link('', { days }),
        current: to === dayOf(Date.now()) && to - from + 1 === Number(days),
      })),
      custom: filterForm(scope, '', {}, dayFields(isoDay(from), isoDay(to))),
    },
    messages: messagesOf(scope, fresh),
    tiles: [
      { label: 'Visits', figure: number(visits), detail: 'Recorded requests' },
      { label: 'Sessions', figure: number(sessions), detail: 'Started in this period' },
      { label: 'Visitors', figure: number(visitors), detail: 'Distinct browsers with a capture' },
      {
        label: 'Bot share',
        figure: visits > 0 ? percent(sum('botVisits') / visits) : '–',
        detail: `Visits by declared bots${automated > 0 ? `. Also ${counted(automated, 'automated capture')}` : ''}`,
      },
    ],
    panels: [
      { heading: 'Traffic', ...traffic },
      ...(traffic.chart ? rankings : []),
      writerPanel(parts),
    ],
  };
}
