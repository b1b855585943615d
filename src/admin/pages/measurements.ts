import type { Measurements, Note, Speeds } from '../../reports/traffic/measurements.js';
import { MAX_VALUES } from '../../reports/traffic/ranking.js';
import { type Vital, VITALS } from '../../reports/traffic/readings.js';
import { MARKED_CLICK } from '../../model/measurement.js';
import type { NoteSort } from '../../reports/visits/measured.js';
import type { Scope } from '../scope.js';
import { counted, duration, number, percent, shorten, splitUrl } from '../view/format.js';
import { type Cell, type Page, type Panel, tableOf, type Tile } from '../view/model.js';
import { messagesOf } from './parts.js';
import { TrafficView } from './traffic.js';

const PATH = '/measurements';
const [TOP, MOST] = [10, 200];
/** A percentile of fewer views is shown, and not judged. */
const FEW_VIEWS = 20;

/** The limits of "good" and "needs improvement", as the web-vitals package has them. */
const VITAL: Record<
  Vital,
  { label: string; limits: [number, number]; format: (value: number) => string }
> = {
  lcp: {
    label: 'Loading (LCP)',
    limits: [2500, 4000],
    format: (ms) => `${(ms / 1000).toFixed(2)} s`,
  },
  inp: { label: 'Response (INP)', limits: [200, 500], format: (ms) => `${number(ms)} ms` },
  cls: { label: 'Layout shift (CLS)', limits: [0.1, 0.25], format: (value) => value.toFixed(3) },
};

const RATINGS = [
  { word: 'Good', tone: 'good' },
  { word: 'Needs work', tone: 'warn' },
  { word: 'Poor', tone: 'bad' },
] as const;

const LISTS: Record<NoteSort, [heading: string, of: string, measure: string, size: Panel['size']]> =
  {
    click: ['Marked clicks', 'Label', 'clicks', 'third'],
    outbound: ['Outbound links', 'Address', 'clicks', 'third'],
    download: ['Downloads', 'File', 'clicks', 'third'],
    submit: ['Forms sent', 'Form', 'clicks', 'half'],
    unsent: ['Forms left unsent', 'Form and last field', 'clicks', 'half'],
    error: ['Script errors', 'Message and place', 'errors', undefined],
    script: ['Unexpected script origins', 'Origin', 'security', 'half'],
    violation: ['Content-Security-Policy violations', 'Origin and directive', 'security', 'half'],
  };

function ratingOf(name: Vital, { vitals }: Speeds): (typeof RATINGS)[number] | undefined {
  const { value, views } = vitals[name];
  if (value === null || views < FEW_VIEWS) return undefined;
  return RATINGS[VITAL[name].limits.filter((limit) => value > limit).length];
}

const shown = (value: number | null | undefined, format: (value: number) => string): string =>
  value === null || value === undefined ? '–' : format(value);

function tilesOf(all: Speeds): Tile[] {
  const vitals = VITALS.map((name) => {
    const [{ value, views }, rating] = [all.vitals[name], ratingOf(name, all)];
    return {
      label: VITAL[name].label,
      figure: shown(value, VITAL[name].format),
      detail: views > 0 ? `75th percentile of ${counted(views, 'view')}` : 'Not measured',
      ...(rating && { change: { amount: rating.word, tone: rating.tone } }),
    };
  });
  const mean = (label: string, figure: string): Tile => ({
    label,
    figure,
    detail: figure === '–' ? 'Not measured' : 'Mean of a page view',
  });
  return [
    ...vitals,
    mean('Visible time', shown(all.visibleSeconds, duration)),
    mean('Scroll depth', shown(all.scrollDepth, percent)),
  ];
}

function vitalCell(name: Vital, page: Speeds): Cell {
  const rating = ratingOf(name, page);
  const text = shown(page.vitals[name].value, VITAL[name].format);
  return { text, note: rating?.tone === 'good' ? undefined : rating?.word };
}

/** The lists of one request: all with their tops, or the one that `list` names at length. */
class Lists {
  constructor(
    private readonly scope: Scope,
    private readonly view: TrafficView,
    private readonly found: Measurements,
    private readonly alone: boolean,
  ) {}

  pages(): Panel {
    const { size, top } = this.found.pages;
    const several = new Set(top.map(({ url }) => splitUrl(url).host)).size > 1;
    return {
      heading: 'Pages',
      ...this.extent('pages', size, top.length),
      table: tableOf(top, {
        Page: ({ url, recorded }) => ({
          text: shorten(splitUrl(url).path, 120) || 'Unknown',
          full: shorten(url, 500),
          note: several ? splitUrl(url).host : undefined,
          href: recorded ? this.scope.link(PATH, this.view.query({ page: url })) : undefined,
        }),
        '#Measured views': (page) => ({ text: number(page.views) }),
        '#Time': (page) => ({ text: shown(page.visibleSeconds, duration) }),
        '#Scroll': (page) => ({ text: shown(page.scrollDepth, percent) }),
        '#LCP': (page) => vitalCell('lcp', page),
        '#INP': (page) => vitalCell('inp', page),
        '#CLS': (page) => vitalCell('cls', page),
      }),
      empty: 'None in this period. They come from engagement and vitals.',
    };
  }

  notes(sort: NoteSort): Panel {
    const [heading, of, measure, share] = LISTS[sort];
    const { size = 0, top = [] } = this.found.notes[sort] ?? {};
    // Whoever can post a report chooses these texts, so no address among them is a link.
    const entries = top.map(({ parts: [text = '', note], count }: Note) => ({
      cell: {
        text: text || 'Unknown',
        note,
        href:
          sort === 'click'
            ? this.scope.link('', this.view.query({ event: MARKED_CLICK + text }))
            : undefined,
      },
      total: number(count),
      width: ((100 * count) / (top[0]?.count ?? 1)).toFixed(1),
    }));
    return {
      heading,
      size: this.alone ? undefined : share,
      ...this.extent(sort, size, top.length),
      ranking: entries.length > 0 ? { of, unit: 'Count', entries, wraps: true } : undefined,
      empty: `None in this period. They come from measure: ['${measure}'].`,
    };
  }

  private extent(
    list: string,
    size: number,
    listed: number,
  ): Pick<Panel, 'whole' | 'hint' | 'links'> {
    const url = (list?: string): string => this.scope.link(PATH, this.view.query({ list }));
    if (!this.alone)
      return {
        whole: size > listed ? { label: `All ${number(size)}`, url: url(list) } : undefined,
      };
    return {
      hint: size > listed ? `The top ${listed} of ${number(size)}.` : undefined,
      links: [{ label: 'Back to all measurements', url: url() }],
    };
  }
}

export async function measurementsPage(scope: Scope): Promise<Page> {
  const { parts, params } = scope;
  const list = params.choice<NoteSort | 'pages'>('list', { pages: true, ...LISTS });
  const view = new TrafficView(scope);
  const fresh = await parts.rollups.freshen();
  const found = await parts.reader.measurements(view.selection, list ? MOST : TOP);
  const lists = new Lists(scope, view, found, list !== undefined);
  const names = list ? [list] : (['pages', ...Object.keys(LISTS)] as (NoteSort | 'pages')[]);
  const anything = found.all.views > 0 || Object.keys(found.notes).length > 0;
  const cut = `There are over ${number(MAX_VALUES)} values, and only the latest are counted. Choose fewer days.`;
  const nothing = view.isFiltered
    ? 'Nothing was measured in the visits that pass these filters.'
    : `Nothing was measured in this period${view.selection.bots ? '' : ', bots apart'}. If it is off, turn it on with the option script: { measure: ['engagement', 'clicks', 'vitals', 'errors'] }, then open a page and leave it.`;
  return {
    title: 'Measurements',
    section: 'measurements',
    ...view.frame(PATH, list ? { list } : {}),
    messages: [
      ...(messagesOf(scope, fresh) ?? []),
      ...(found.truncated ? [{ message: cut, tone: 'warn' as const }] : []),
    ],
    tiles: anything && !list ? tilesOf(found.all) : undefined,
    panels: anything
      ? names.map((name) => (name === 'pages' ? lists.pages() : lists.notes(name)))
      : [{ empty: nothing }],
  };
}
