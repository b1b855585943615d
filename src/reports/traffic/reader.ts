import type { Config } from '../../config/config.js';
import type { Database } from '../../storage/database.js';
import { MINUTE } from '../../support/time.js';
import { type Kept, readKept } from '../rollups/totals.js';
import { readUrls } from '../visits/blocks.js';
import { isWithin, pageKeyOf, pageOf, PROVIDERS, siteOf } from '../visits/sources.js';
import { BlockReader } from './block-reader.js';
import { type Measurements, measurementsOf } from './measurements.js';
import type { Ranking, Row } from './ranking.js';
import { engagementOf, type Readings } from './readings.js';
import { Scan } from './scan.js';
import {
  boundsOf,
  type Dimension,
  isHourly,
  isOfPages,
  type Period,
  type Selection,
} from './selection.js';

export interface Figures {
  pageViews: number;
  visits: number;
  visitors: number;
  /** The share of visits with one page view and under 10 s of measured time, from 0 to 1. Null without visits. */
  bounceRate: number | null;
  /** The mean time from a visit's first page view to its last, or to its measured end. Null without visits. */
  visitSeconds: number | null;
}

export interface Summary extends Figures {
  /** As many days before. While the period lasts, they are cut at the same point. */
  previous: Figures;
  /** The visitors with a page view in the last five minutes, whatever the period. */
  now: number;
  /** The visits that were left out as bots'. */
  botVisits: number;
  interval: 'hour' | 'day';
  series: { start: Date; pageViews: number; visits: number; visitors: number }[];
}

export interface RankedItem {
  /** Null for direct, none or unknown. */
  value: string | null;
  visits: number;
  pageViews: number;
  /** For events and errors: how many there were. */
  count?: number;
  /** For errors. */
  status?: number;
  /** For a page whose `engagement` is measured: the mean visible time of a view. */
  visibleSeconds?: number;
  /** And the mean of its deepest scroll, from 0 to 1. */
  scrollDepth?: number;
}

/** A dimension's values, highest first. */
export interface Ranked {
  size: number;
  /** Whether there were more values than a ranking holds. */
  truncated: boolean;
  slice(offset: number, limit: number): Promise<RankedItem[]>;
}

const NOW_MS = 5 * MINUTE;
const NOTHING_KEPT: Kept = { days: [], pages: [] };

interface Parts {
  config: Pick<Config, 'calendar' | 'ignoredReferrers' | 'allowedOrigins' | 'cookies'>;
  database: Database;
}

function figuresOf({ buckets, persons, bounces, lengthMs }: Scan, kept: Kept): Figures {
  const sum = (amounts: number[]): number => amounts.reduce((a, b) => a + b, 0);
  const visits = sum(buckets.map((bucket) => bucket.visits));
  return {
    pageViews: sum(buckets.map((one) => one.pageViews)) + sum(kept.days.map(({ total }) => total)),
    visits,
    visitors: persons.size,
    bounceRate: visits > 0 ? bounces / visits : null,
    visitSeconds: visits > 0 ? lengthMs / visits / 1000 : null,
  };
}

/** Answers questions about traffic from the visits that have been counted. */
export class TrafficReader {
  private readonly blocks: BlockReader;
  private readonly ignored: string[];

  constructor(private readonly parts: Parts) {
    const { ignoredReferrers = [], allowedOrigins, cookies } = parts.config;
    const own = [
      ...allowedOrigins.map((origin) => new URL(origin).host),
      cookies.domain ?? [],
    ].flat();
    const named = ignoredReferrers.map((host) => new URL(`http://${host}`).host);
    this.ignored = [...PROVIDERS, ...[...own, ...named].map(siteOf)];
    this.blocks = new BlockReader(parts.database);
  }

  async rankings<Name extends Dimension>(
    selection: Selection,
    dimensions: readonly Name[],
  ): Promise<Record<Name, Ranked> & { visits: number }> {
    const scan = this.scanOf(
      selection,
      boundsOf(this.parts.config.calendar, selection.period),
      dimensions,
    );
    await this.run(scan);
    const kept = await this.kept(selection, selection.period);
    return { ...this.ranked<Name>(scan, kept), visits: figuresOf(scan, kept).visits };
  }

  /** The summary, the rankings and the pages that are being read now, in one walk. */
  async overview<Name extends Dimension>(
    selection: Selection,
    dimensions: readonly Name[],
  ): Promise<{ summary: Summary; rankings: Record<Name, Ranked>; pagesNow: Ranked }> {
    const { calendar } = this.parts.config;
    const [{ period }, time] = [selection, Date.now()];
    const earlier = { from: 2 * period.from - period.to - 1, to: period.from - 1 };
    const bounds = boundsOf(calendar, period);
    const scan = this.scanOf(selection, bounds, dimensions);
    const start = calendar.startOf(earlier.from);
    const lasting = time >= scan.since && time < scan.until;
    const end = lasting ? Math.min(scan.since, start + time - scan.since) : scan.since;
    const before = this.scanOf(selection, [start, end], []);
    const now = this.scanOf(selection, [time - NOW_MS, time + NOW_MS], ['page']);
    await this.run(scan, before);
    await this.run(now);

    const [kept, keptBefore] = [
      await this.kept(selection, period),
      await this.kept(selection, earlier),
    ];
    const hourly = isHourly(period);
    const keptOn = new Map(
      hourly ? [] : kept.days.map(({ day, total }) => [day - period.from, total]),
    );
    const summary: Summary = {
      ...figuresOf(scan, kept),
      previous: figuresOf(before, keptBefore),
      now: now.persons.size,
      botVisits: scan.botVisits,
      interval: hourly ? 'hour' : 'day',
      series: scan.buckets.map(({ pageViews, visits, persons }, i) => ({
        start: new Date(bounds[i] as number),
        pageViews: pageViews + (keptOn.get(i) ?? 0),
        visits,
        visitors: persons.size,
      })),
    };
    const pagesNow = this.ranked<'page'>(now, NOTHING_KEPT).page;
    return { summary, rankings: this.ranked(scan, kept), pagesNow };
  }

  async measurements(selection: Selection, limit: number): Promise<Measurements> {
    const { config, database } = this.parts;
    const bounds = boundsOf(config.calendar, selection.period);
    const scan = this.scanOf(selection, bounds, ['event'], true);
    await this.run(scan);
    return measurementsOf(database, scan, limit);
  }

  clear(): void {
    this.blocks.clear();
  }

  private scanOf(
    { filter, bots }: Selection,
    bounds: number[],
    dimensions: readonly Dimension[],
    measurements = false,
  ): Scan {
    const known = new Map<string, boolean>();
    const isIgnored = (site: string): boolean => {
      if (!known.has(site))
        known.set(
          site,
          this.ignored.some((one) => isWithin(site, one)),
        );
      return known.get(site) as boolean;
    };
    return new Scan({ bounds, filter, bots, dimensions, measurements, isIgnored });
  }

  private run(...scans: Scan[]): Promise<void> {
    const [starts, ends] = [scans.map(({ since }) => since), scans.map(({ until }) => until)];
    return this.blocks.each(Math.min(...starts), Math.max(...ends), (block, row) => {
      for (const scan of scans)
        if (row.last_at >= scan.since && row.first_at < scan.until) scan.add(block);
    });
  }

  /** Nothing is known of kept page views but their day and page, so no filter finds them. */
  private async kept({ filter, bots }: Selection, { from, to }: Period): Promise<Kept> {
    if (Object.keys(filter).length > 0) return NOTHING_KEPT;
    return this.parts.database.read(() => readKept(from, to, bots));
  }

  private ranked<Name extends Dimension>(
    { rankings, readings }: Scan,
    kept: Kept,
  ): Record<Name, Ranked> {
    for (const { url, urlId, total } of kept.pages) {
      const row = rankings.get('page')?.rowOf(pageKeyOf(url), urlId);
      if (row) row.count += total;
    }
    const entries = Array.from(rankings, ([name, ranking]) => [
      name,
      this.listOf(name, ranking, readings),
    ]);
    return Object.fromEntries(entries) as Record<Name, Ranked>;
  }

  private listOf(name: Dimension, ranking: Ranking, readings?: Readings): Ranked {
    const counted = name === 'event' || name === 'error';
    const order = ranking.by(counted || name === 'page' ? 'count' : 'visits');
    const rows: Row[] = [];
    const slice = async (offset: number, limit: number): Promise<RankedItem[]> => {
      while (rows.length < Math.min(ranking.size, offset + limit))
        rows.push(order.next().value as Row);
      const some = rows.slice(offset, offset + limit);
      const ids = isOfPages(name) ? some.map(({ urlId }) => urlId) : [];
      const urls = ids.length > 0 ? await this.parts.database.read(() => readUrls(ids)) : undefined;
      return some.map(({ text, urlId, visits, pageViews, count }) => ({
        value: (urls ? pageOf(urls.get(urlId) ?? '') : text) || null,
        visits,
        pageViews: name === 'page' ? count : pageViews,
        ...(name === 'page' && engagementOf(readings?.pages.get(text))),
        ...(counted && { count }),
        ...(name === 'error' && { status: parseInt(text) }),
      }));
    };
    return { size: ranking.size, truncated: ranking.truncated, slice };
  }
}
