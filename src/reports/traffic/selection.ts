import { webUrl } from '../../http/origin.js';
import type { Calendar } from '../../support/calendar.js';
import { InputError } from '../../support/input-error.js';
import { HOUR } from '../../support/time.js';
import { pageKeyOf, siteOf } from '../visits/sources.js';
import { TRAITS } from '../visits/visit.js';

/** What traffic can be filtered by. */
export const FILTERS = ['page', 'entry', 'exit', ...TRAITS, 'event'] as const;
export type FilterName = (typeof FILTERS)[number];

/** And ranked by. */
export const DIMENSIONS = [...FILTERS, 'error'] as const;
export type Dimension = (typeof DIMENSIONS)[number];

/** Those whose values are URLs. */
export const isOfPages = (name: Dimension): boolean =>
  name === 'page' || name === 'entry' || name === 'exit' || name === 'error';

/** `null` asks for those that have none. */
export type Filter = Partial<Record<FilterName, string | null>>;

/** A filter's value as visits hold it. A host passes what it wrote into its links, not what a ranking gave. */
export function storedValue(name: FilterName, value: string | null): string {
  if (!value) return '';
  if (isOfPages(name)) return pageKeyOf((webUrl(value)?.href ?? value).split('#', 1)[0] as string);
  if (name === 'source' || name === 'referrer') return siteOf(value);
  if (name === 'country') return value.toUpperCase();
  return name === 'device' ? value.toLowerCase() : value;
}

/** Days of the calendar, both included. */
export interface Period {
  from: number;
  to: number;
}

export interface Selection {
  period: Period;
  filter: Filter;
  bots: boolean;
}

export const MAX_DAYS = 731;
export const MAX_VALUE = 8192;
const HOURLY_DAYS = 2;

/** Without both ends, the period has this many `days` and ends today at the earliest. */
export function periodOf(
  calendar: Calendar,
  given: { from?: number | undefined; to?: number | undefined },
  days = 30,
): Period {
  const to = given.to ?? Math.max(calendar.dayOf(Date.now()), given.from ?? 0);
  const from = given.from ?? Math.max(1, to - days + 1);
  if (from > to) throw new InputError('The first day must not be after the last.');
  if (to - from >= MAX_DAYS) throw new InputError(`A period can have at most ${MAX_DAYS} days.`);
  return { from, to };
}

export const isHourly = ({ from, to }: Period): boolean => to - from < HOURLY_DAYS;

/** When each hour or day of the period starts, and last of all when the period has ended. */
export function boundsOf(calendar: Calendar, period: Period): number[] {
  const { from, to } = period;
  if (!isHourly(period))
    return Array.from({ length: to - from + 2 }, (_, i) => calendar.startOf(from + i));
  const [since, until] = [calendar.startOf(from), calendar.startOf(to + 1)];
  const hours = Math.ceil((until - since) / HOUR);
  return [...Array.from({ length: hours }, (_, i) => since + i * HOUR), until];
}
