import { setImmediate } from 'node:timers/promises';
import type { Database } from '../../storage/database.js';
import { readUrls, withPageViews } from '../visits/blocks.js';
import { noteOfEvent, type NoteSort, partsOf } from '../visits/measured.js';
import { pageOf } from '../visits/sources.js';
import type { Quartile } from './quartile.js';
import type { Row } from './ranking.js';
import {
  type Engagement,
  engagementOf,
  type PageReadings,
  type Readings,
  type Vital,
  VITALS,
} from './readings.js';
import type { Scan } from './scan.js';

export interface Speeds extends Engagement {
  views: number;
  /** The 75th percentile, and the views that it is taken over. */
  vitals: Record<Vital, { value: number | null; views: number }>;
}

export interface Note {
  parts: string[];
  count: number;
}

export interface Measurements {
  all: Speeds;
  /** `recorded`: whether the page has page views, by which visits can be filtered. */
  pages: { size: number; top: (Speeds & { url: string; recorded: boolean })[] };
  notes: Partial<Record<NoteSort, { size: number; top: Note[] }>>;
  truncated: boolean;
}

/** Keeps the `limit` highest in order, as sorting all would stall the host. */
function offer<T>(top: T[], item: T, limit: number, before: (a: T, b: T) => boolean): void {
  let at = top.length;
  while (at > 0 && before(item, top[at - 1] as T)) at--;
  if (at < limit) top.splice(at, 0, item);
  if (top.length > limit) top.pop();
}

function speedsOf(pages: readonly PageReadings[], quartiles: readonly Quartile[]): Speeds {
  const sums = { views: 0, timed: 0, visible: 0, scrolled: 0, scroll: 0 };
  for (const page of pages) {
    sums.views += page.views;
    sums.timed += page.timed;
    sums.visible += page.visible;
    sums.scrolled += page.scrolled;
    sums.scroll += page.scroll;
  }
  const vitals = {} as Speeds['vitals'];
  for (const [i, name] of VITALS.entries()) {
    const { value, size } = quartiles[i] as Quartile;
    vitals[name] = { value: name === 'cls' ? value && value / 1000 : value, views: size };
  }
  return { views: sums.views, ...engagementOf(sums), vitals };
}

function notesOf(scan: Scan, limit: number): Measurements['notes'] {
  const sorts = new Map<string, { size: number; top: Pick<Row, 'text' | 'count'>[] }>();
  const add = (text: string | undefined, count: number): void => {
    if (text === undefined) return;
    const sort = text.slice(0, text.indexOf('\t'));
    const list = sorts.get(sort) ?? { size: 0, top: [] };
    sorts.set(sort, list);
    list.size++;
    offer(list.top, { text, count }, limit, (a, b) =>
      a.count === b.count ? a.text < b.text : a.count > b.count,
    );
  };
  for (const row of scan.notes?.all() ?? []) add(row.text, row.count);
  for (const row of scan.rankings.get('event')?.all() ?? []) add(noteOfEvent(row.text), row.count);
  return Object.fromEntries(
    Array.from(sorts, ([sort, { size, top }]) => [
      sort,
      { size, top: top.map(({ text, count }) => ({ parts: partsOf(text).slice(1), count })) },
    ]),
  );
}

/** What a scan with `measurements` has found, with up to `limit` rows of each list. */
export async function measurementsOf(
  database: Database,
  scan: Scan,
  limit: number,
): Promise<Measurements> {
  const readings = scan.readings as Readings;
  const pages = [...readings.pages.values()];
  const most: PageReadings[] = [];
  for (const page of pages)
    offer(most, page, limit, (a, b) => (a.views === b.views ? a.key < b.key : a.views > b.views));
  const urlIds = most.map(({ urlId }) => urlId);
  const urls = await database.read(() => readUrls(urlIds));
  const recorded = await database.read(() => withPageViews(urlIds));
  const [overall = [], ...theirs] = await readings.vitals(most);
  const top: Measurements['pages']['top'] = [];
  for (const [i, page] of most.entries()) {
    if (i % 25 === 0) await setImmediate();
    const url = pageOf(urls.get(page.urlId) ?? '');
    top.push({ url, recorded: recorded.has(page.urlId), ...speedsOf([page], theirs[i] ?? []) });
  }
  const all = speedsOf(pages, overall);
  await setImmediate();
  return {
    all,
    pages: { size: pages.length, top },
    notes: notesOf(scan, limit),
    truncated: readings.truncated || scan.notes?.truncated === true,
  };
}
