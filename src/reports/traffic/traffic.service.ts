import type { Config } from '../../config/config.js';
import { webUrl } from '../../http/origin.js';
import { isoDay, parseDay } from '../../support/calendar.js';
import { boolean, type Check, integer, is, matching, oneOf, shape } from '../../support/check.js';
import { isClean } from '../../support/text.js';
import type { Rollups } from '../rollups/rollups.js';
import type { RankedItem, Summary, TrafficReader } from './reader.js';
import {
  type Dimension,
  DIMENSIONS,
  type Filter,
  FILTERS,
  isOfPages,
  MAX_VALUE,
  periodOf,
  type Selection,
} from './selection.js';

export interface TrafficQuery extends Filter {
  /** Days in the `timeZone`, as `2030-01-31`, both included. Default: the last 30. */
  from?: string;
  to?: string;
  /** Default `false`. */
  includeBots?: boolean;
}

export const MAX_LIMIT = 1000;
const WAIT_MS = 2000;

const day = is(
  "a day such as '2030-01-31'",
  (value) => typeof value === 'string' && parseDay(value) !== undefined,
);
const page = is(
  'an absolute http(s) URL',
  (value) => typeof value === 'string' && isClean(value, MAX_VALUE) && Boolean(webUrl(value)),
);
const name = is(
  'a text of 1 to 255 characters, or null',
  (value) => value === null || (typeof value === 'string' && value !== '' && isClean(value, 255)),
);
const QUERY: Record<string, Check> = {
  from: day,
  to: day,
  includeBots: boolean,
  ...Object.fromEntries(FILTERS.map((one) => [one, isOfPages(one) ? page : name])),
};
const checkQuery = shape(QUERY);
const checkPagedQuery = shape({
  ...QUERY,
  limit: integer(1, MAX_LIMIT),
  cursor: matching(/^\d{1,6}$/, 'the nextCursor of an earlier page'),
});

interface Parts {
  config: Pick<Config, 'calendar'>;
  reader: TrafficReader;
  rollups: Rollups;
}

/** The figures of the admin's overview. `complete` is false while records are still being counted. */
export class TrafficService {
  /** @internal */
  constructor(private readonly parts: Parts) {}

  async summary(
    query: TrafficQuery = {},
  ): Promise<Summary & { from: string; to: string; timeZone: string; complete: boolean }> {
    checkQuery(query, 'query');
    const { config, reader, rollups } = this.parts;
    const selection = this.selectionOf(query);
    const complete = await rollups.freshen(WAIT_MS);
    const { summary } = await reader.overview(selection, []);
    const { from, to } = selection.period;
    const { timeZone } = config.calendar;
    return { from: isoDay(from), to: isoDay(to), timeZone, ...summary, complete };
  }

  /** A dimension's values, highest first: 100 at a time unless `limit` says otherwise. */
  async ranking(
    dimension: Dimension,
    query: TrafficQuery & { limit?: number; cursor?: string } = {},
  ): Promise<{ items: RankedItem[]; nextCursor: string | null; complete: boolean }> {
    oneOf(...DIMENSIONS)(dimension, 'dimension');
    checkPagedQuery(query, 'query');
    const selection = this.selectionOf(query);
    const fresh = await this.parts.rollups.freshen(WAIT_MS);
    const ranked = (await this.parts.reader.rankings(selection, [dimension]))[dimension];
    const [offset, limit] = [Number(query.cursor ?? 0), query.limit ?? 100];
    return {
      items: await ranked.slice(offset, limit),
      nextCursor: offset + limit < ranked.size ? String(offset + limit) : null,
      complete: fresh && !ranked.truncated,
    };
  }

  private selectionOf(query: TrafficQuery): Selection {
    const days = { from: parseDay(query.from ?? ''), to: parseDay(query.to ?? '') };
    const given = FILTERS.filter((one) => query[one] !== undefined);
    return {
      period: periodOf(this.parts.config.calendar, days),
      filter: Object.fromEntries(given.map((one) => [one, query[one]])),
      bots: query.includeBots ?? false,
    };
  }
}
