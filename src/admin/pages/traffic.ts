import type { RankedItem } from '../../reports/traffic/reader.js';
import {
  type Dimension,
  type FilterName,
  FILTERS,
  isOfPages,
  MAX_VALUE,
  periodOf,
  type Selection,
} from '../../reports/traffic/selection.js';
import { NONE } from '../../reports/visits/sources.js';
import type { Query, Scope } from '../scope.js';
import { country, isoDay, longDay, shorten, splitUrl } from '../view/format.js';
import { type Cell, hiddenOf, type Page } from '../view/model.js';
import { dayFields, filterForm } from './parts.js';

// What the overview and the full rankings share: the period and the filters, which live in the URL.

export const PERIODS = { 1: 'Today', 7: '7 days', 30: '30 days', 90: '90 days', 365: '12 months' };

/** The heading of each ranking, and the name of one of its values. */
export const NAMES: Record<Dimension, [heading: string, one: string]> = {
  page: ['Top pages', 'Page'],
  entry: ['Entry pages', 'Entry page'],
  exit: ['Exit pages', 'Exit page'],
  source: ['Sources', 'Source'],
  referrer: ['Referring sites', 'Referring site'],
  campaign: ['Campaigns', 'Campaign'],
  country: ['Countries', 'Country'],
  browser: ['Browsers', 'Browser'],
  os: ['Systems', 'System'],
  device: ['Device types', 'Device type'],
  event: ['Events', 'Event'],
  error: ['Errors', 'Page'],
};

function textOf(name: Dimension, value: string | null): string {
  if (value === null) {
    if (name === 'source' || name === 'referrer') return 'Direct or unknown';
    return name === 'campaign' ? 'No campaign' : 'Unknown';
  }
  if (isOfPages(name)) return splitUrl(value).path;
  if (name === 'device') return value.charAt(0).toUpperCase() + value.slice(1);
  return name === 'country' ? country(value) : value;
}

/** The question that a page's URL asks, and the links that change one part of it. */
export class TrafficView {
  readonly selection: Selection;
  private readonly days: Query;
  private readonly filters: Record<string, string>;

  constructor(private readonly scope: Scope) {
    const { params, parts } = scope;
    const days = Number(params.choice<string>('days', PERIODS) ?? 30);
    const given = FILTERS.flatMap((name) => {
      const value = params.text(name, isOfPages(name) ? MAX_VALUE : 255);
      return value === undefined ? [] : [[name, value === NONE ? null : value] as const];
    });
    this.selection = {
      period: periodOf(parts.config.calendar, params.days(), days),
      filter: Object.fromEntries(given),
      bots: params.choice('bots', { 1: true }) !== undefined,
    };
    this.days = params.pick('days', 'from', 'to');
    this.filters = params.pick(...FILTERS, 'bots');
  }

  get isFiltered(): boolean {
    return Object.keys(this.selection.filter).length > 0;
  }

  query(changes: Query = {}): Query {
    return { ...this.days, ...this.filters, ...changes };
  }

  /** Each value, as a link to the overview of the very visits that were counted for it. An error leads to its page's requests. */
  cellsOf(name: Dimension, items: readonly RankedItem[]): Cell[] {
    const { from, to } = this.selection.period;
    const days = { from: isoDay(from), to: isoDay(to) };
    const hosts = new Set(items.map(({ value }) => isOfPages(name) && splitUrl(value ?? '').host));
    return items.map(({ value, status }) => {
      const host = hosts.size > 1 && value ? splitUrl(value).host : undefined;
      return {
        text: shorten(textOf(name, value), 120),
        full: value ? shorten(value, 500) : undefined,
        note: [status, host].filter(Boolean).join(' · '),
        href:
          name === 'error'
            ? this.scope.link('/requests', { by: 'url', q: value?.slice(0, 1000), ...days })
            : this.scope.link('', this.query({ [name]: value ?? NONE })),
      };
    });
  }

  /** The parts of a page that show the question. `own` is what else the page's URL holds. */
  frame(path: string, own: Record<string, string> = {}): Pick<Page, 'lead' | 'period' | 'chips'> {
    const { link, parts } = this.scope;
    const { period, filter, bots } = this.selection;
    const { from, to } = period;
    const today = parts.config.calendar.dayOf(Date.now());
    const kept = { ...own, ...this.filters };
    const chips = (Object.entries(filter) as [FilterName, string | null][]).map(
      ([name, value]) => ({
        label: `${NAMES[name][1]}: ${shorten(textOf(name, value), 60)}`,
        url: link(path, this.query({ ...own, [name]: undefined })),
        current: true,
      }),
    );
    const botsChip = {
      label: bots ? 'Bots included' : 'Include bots',
      url: link(path, this.query({ ...own, bots: bots ? undefined : 1 })),
      current: bots,
    };
    return {
      lead: from === to ? longDay(to) : `${longDay(from)} to ${longDay(to)}`,
      chips: [...chips, botsChip],
      period: {
        tabs: Object.entries(PERIODS).map(([days, label]) => ({
          label,
          url: link(path, { ...kept, days }),
          current: to === today && to - from + 1 === Number(days),
        })),
        custom: {
          ...filterForm(this.scope, path, {}, dayFields(isoDay(from), isoDay(to))),
          hidden: hiddenOf(kept),
        },
      },
    };
  }
}
