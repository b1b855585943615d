import { type Facts, MARKED_CLICK, MEASURED, type Measurement } from '../model/measurement.js';
import { InputError } from '../support/input-error.js';
import * as limits from '../support/measures.js';
import { withoutPrivateText } from '../support/private-text.js';
import { clean, isObject } from '../support/text.js';
import type { UrlReader } from './url.js';

type Reader<T> = (value: unknown, name: string) => T;

const text =
  (max = limits.MAX_TEXT): Reader<string> =>
  (value, name) => {
    if (typeof value !== 'string') throw new InputError(`${name} must be a string.`);
    return clean(value.slice(0, 2 * max).replace(/\s+/g, ' '), max);
  };

const number =
  (max: number, perUnit = 1): Reader<number> =>
  (value, name) => {
    if (typeof value === 'number' && value >= 0 && value <= max)
      return Math.round(value * perUnit) / perUnit;
    throw new InputError(`${name} must be a number from 0 to ${max}.`);
  };

const flag: Reader<boolean> = (value, name) => {
  if (typeof value !== 'boolean') throw new InputError(`${name} must be true or false.`);
  return value;
};

const optional =
  <T>(read: Reader<T>): Reader<T | undefined> =>
  (value, name) =>
    value === undefined || value === null ? undefined : read(value, name);

const label = text(limits.MAX_LABEL);
const vital = optional(number(limits.MAX_VITAL_MS));
const position = optional(number(2 ** 32));

/** Whatever is not named here is not stored. */
const FIELDS: { [K in keyof Facts]: { [F in keyof Facts[K]]-?: Reader<Facts[K][F]> } } = {
  page: {
    view: text(16),
    part: number(limits.MAX_PARTS),
    age: number(limits.MAX_AGE_MS),
    visible: optional(number(limits.MAX_VISIBLE_MS)),
    scroll: optional(number(100)),
    lcp: vital,
    inp: vital,
    cls: optional(number(limits.MAX_CLS, 1000)),
  },
  click: { label },
  outbound: { to: text() },
  download: { to: text() },
  submit: { form: optional(text()), input: optional(flag) },
  unsent: { form: text(), field: label },
  error: { message: text(), source: optional(text()), line: position, column: position },
  violation: { directive: text(40), origin: text() },
  script: { origin: text() },
};

export function readMeasurement(sort: unknown, tags: unknown): Measurement {
  if (typeof sort !== 'string' || !Object.hasOwn(FIELDS, sort))
    throw new InputError(`name must be one of: ${Object.keys(FIELDS).join(', ')}.`);
  if (!isObject(tags)) throw new InputError('tags must be an object.');
  const readers = Object.entries<Reader<unknown>>(FIELDS[sort as keyof Facts]);
  const facts = readers.map(([name, read]) => [name, read(tags[name], `tags.${name}`)] as const);
  return { sort, facts: Object.fromEntries(facts) } as Measurement;
}

/** Nothing for a row that only has such a name: `track` takes any. */
export function storedMeasurement(name: string, tags: string | null): Measurement | undefined {
  if (!name.startsWith(MEASURED)) return undefined;
  if (name.startsWith(MARKED_CLICK))
    return { sort: 'click', facts: { label: name.slice(MARKED_CLICK.length) } };
  try {
    return readMeasurement(name.slice(MEASURED.length), JSON.parse(tags ?? '{}'));
  } catch {
    return undefined;
  }
}

/** The custom event of a measurement on this page, redacted whatever the browser has done. */
export function eventOfMeasurement(
  measurement: Measurement,
  page: string,
  urls: Pick<UrlReader, 'referer'>,
): { name: string; tags: string | null } {
  if (measurement.sort === 'click')
    return { name: MARKED_CLICK + measurement.facts.label, tags: null };
  // As a Referer is stored: `normalizeUrl` may take a secret out of the site's own paths.
  const address = (url: string): string =>
    clean(urls.referer(url, page).referer?.split(/[?#]/, 1)[0] ?? '', limits.MAX_TEXT);
  const redacted = (name: string, value: unknown): unknown => {
    if (typeof value !== 'string') return value;
    if (name === 'message')
      return withoutPrivateText(value.replace(/https?:\/\/[^\s'"`)]+/g, address));
    if (name === 'origin') return value.replace(/^(\w+:\/\/)(?:[^/?#]*@)?([^/?#]*).*/, '$1$2');
    return /^https?:/i.test(value) ? address(value) : value;
  };
  return { name: MEASURED + measurement.sort, tags: JSON.stringify(measurement.facts, redacted) };
}
