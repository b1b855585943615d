import { LRUCache } from 'lru-cache';
import { DAY } from './time.js';

/** The days of one time zone. A day is a number: its date, counted from 1 January 1970. */
export class Calendar {
  private readonly offsets: Intl.DateTimeFormat | undefined;
  private readonly starts = new LRUCache<number, number>({ max: 2000 });

  /** Throws a RangeError for an unknown zone. */
  constructor(readonly timeZone = 'UTC') {
    // The first format takes a process some megabytes, which UTC can do without.
    if (timeZone !== 'UTC')
      this.offsets = new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  }

  /** How far the zone's clocks are ahead of UTC at this time, in milliseconds. */
  offsetAt(time: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(this.offsets?.format(time) ?? '') ?? [];
    const offset = ((+hours * 60 + +minutes) * 60 + +seconds) * 1000;
    return sign === '+' ? offset : 0 - offset;
  }

  dayOf(time: number): number {
    return Math.floor((time + this.offsetAt(time)) / DAY);
  }

  /** The day's first moment. Where the clocks skip midnight, that is when they do. */
  startOf(day: number): number {
    const midnight = day * DAY;
    if (!this.offsets) return midnight;
    const known = this.starts.get(day);
    if (known !== undefined) return known;
    const [before, after] = [this.offsetAt(midnight - DAY), this.offsetAt(midnight + DAY)];
    const early = midnight - Math.max(before, after);
    const start =
      before === after || this.dayOf(early) >= day ? early : midnight - Math.min(before, after);
    this.starts.set(day, start);
    return start;
  }
}

/** As `2026-03-29`. */
export const isoDay = (day: number): string => new Date(day * DAY).toISOString().slice(0, 10);

/** Nothing unless the text is a real date from 1970 on, written as `2026-03-29`. */
export function parseDay(text: string): number | undefined {
  const day = /^\d{4}-\d\d-\d\d$/.test(text) ? Date.parse(text) / DAY : NaN;
  return day >= 0 && isoDay(day) === text ? day : undefined;
}
