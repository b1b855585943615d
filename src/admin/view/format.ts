import { percentDecode } from '../../http/percent.js';
import type { Calendar } from '../../support/calendar.js';
import { DAY } from '../../support/time.js';

// A day is a date's number, the same in every zone. Only a time needs the calendar.

const NUMBER = new Intl.NumberFormat('en');
const COMPACT = new Intl.NumberFormat('en', { notation: 'compact' });
const PERCENT = new Intl.NumberFormat('en', { style: 'percent', maximumFractionDigits: 1 });
const SHORT_DAY = new Intl.DateTimeFormat('en', {
  month: 'short',
  day: 'numeric',
  timeZone: 'UTC',
});
const LONG_DAY = new Intl.DateTimeFormat('en', { dateStyle: 'medium', timeZone: 'UTC' });
const REGIONS = new Intl.DisplayNames('en', { type: 'region' });

export const number = (value: number): string => NUMBER.format(value);
export const compact = (value: number): string => COMPACT.format(value);
export const percent = (share: number): string => PERCENT.format(share);

export { isoDay } from '../../support/calendar.js';
export const shortDay = (day: number): string => SHORT_DAY.format(day * DAY);
export const longDay = (day: number): string => LONG_DAY.format(day * DAY);

/** For a sentence. A cell takes the Date itself. */
export function time(at: number | Date, calendar: Calendar): string {
  return new Date(+at + calendar.offsetAt(+at)).toISOString().slice(0, 19).replace('T', ' ');
}

/** As `42 s` or `3m 05s`. */
export function duration(seconds: number): string {
  const whole = Math.round(seconds);
  return whole < 60
    ? `${whole} s`
    : `${Math.floor(whole / 60)}m ${String(whole % 60).padStart(2, '0')}s`;
}

export function counted(amount: number, noun: string): string {
  return `${number(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

export function country(code: string): string {
  return /^[A-Z]{2}$/.test(code) ? (REGIONS.of(code) ?? code) : code;
}

export function shorten(text: string, max: number): string {
  return text.length > max ? `${text.slice(0, max - 1).replace(/\p{Surrogate}$/u, '')}…` : text;
}

const NOT_ASCII = /(?:%[89A-F][\dA-F])+/g;
const UNSEEN = /[^\p{L}\p{M}\p{N}\p{P}\p{S}]|[\p{Default_Ignorable_Code_Point}\ufffd]/u;

/** `/café` for `/caf%C3%A9`. What could hide or reorder text stays escaped. */
function readable(path: string): string {
  return path.replace(NOT_ASCII, (run) => {
    const text = percentDecode(run);
    return UNSEEN.test(text) ? run : text;
  });
}

/** Path and query as people read them, and the host. */
export function splitUrl(url: string): { path: string; host: string } {
  const [, host = '', path = url] = /^https?:\/\/([^/]*)(\/.*)$/s.exec(url) ?? [];
  return { path: readable(path), host };
}
