import { types } from 'node:util';
import { normalizeRange } from '../support/address.js';
import { Calendar } from '../support/calendar.js';
import {
  boolean,
  callback,
  type Check,
  integer,
  is,
  listOf,
  matching,
  number,
  oneOf,
  recordOf,
  shape,
  text,
} from '../support/check.js';
import { tentatively } from '../support/reporter.js';
import { MEASURES } from '../support/measures.js';
import { isClean, isObject } from '../support/text.js';
import { DAY, HOUR, MINUTE } from '../support/time.js';
import { PROXIES } from './proxies.js';

const PATH = /^\/?(?!\.)[\w.~-]+(\/(?!\.)[\w.~-]+)*\/?$/;
const MANY = 1e9;

const isText = (value: unknown): value is string => typeof value === 'string';
const header = matching(/^[\w-]+$/, "a header name such as 'x-ja4'");

const origin = is(
  "an origin such as 'https://app.example', with no path or wildcard",
  (v) =>
    isText(v) &&
    /^https?:[^*]+$/.test(v) &&
    URL.canParse(v) &&
    new URL(v).href === `${new URL(v).origin}/`,
);

export const MEASURE_CHECKS = {
  measure: listOf(oneOf(...MEASURES)),
  scriptOrigins: listOf(
    matching(
      /^https?:\/\/(\*\.)?[^\s/*,?#@]+\/?$/,
      "an origin such as 'https://cdn.example' or 'https://*.example.com'",
    ),
  ),
};

const host = is(
  "a host such as 'shop.example' or 'shop.example:8443', with no scheme or wildcard",
  (v) => isText(v) && /^[^/\\*@?#\s]+$/.test(v) && URL.canParse(`http://${v}`),
);

const networks = listOf(
  is("an address range such as '192.0.2.0/24', or an AS number", (value) =>
    isText(value) ? normalizeRange(value) !== null : Number.isInteger(value),
  ),
);

const range = is(
  "an address range such as '192.0.2.0/24'",
  (v) => isText(v) && normalizeRange(v) !== null,
);

const ownClients: Check = (value, name) => {
  const pattern = (v: unknown): boolean => (isText(v) && v !== '') || types.isRegExp(v);
  recordOf(is("the start of a User-Agent such as 'okhttp/', or a RegExp", pattern))(value, name);
  const short = (key: string): boolean => key !== '' && isClean(key, 64);
  is('keyed by names of 1 to 64 characters', (v) => Object.keys(v as object).every(short))(
    value,
    name,
  );
};

const sessionMs = integer(MINUTE, 12 * HOUR);
const links: Check = (value, name) => {
  if (value !== true) shape({ sessionMs }, ['sessionMs'])(value, name);
};

const admin: Check = (value, name) => {
  const linked = isObject(value) && value.links !== undefined;
  // Links take the admin out from behind the guards, which an authorize may rely on.
  const authorize = linked ? is('left out beside links', () => false) : callback;
  const staffName = linked ? is('given to adminLink() beside links', () => false) : callback;
  const checks = {
    authorize,
    links,
    staffName,
    userNames: callback,
    findUsers: callback,
    notice: text,
  };
  shape(checks, linked ? [] : ['authorize'])(value, name);
};

export const actorName = is(
  'a name of 1 to 255 printable characters',
  (v) => isText(v) && v.trim() !== '' && isClean(v, 255),
);

const keys: Check = (value, name) => {
  listOf(matching(/^[!-~]+$/, 'a long random string with no spaces'))(value, name);
  is('a list of at least one key', (given) => (given as string[]).length > 0)(value, name);
};

const api: Check = (value, name) => {
  const ungranted = new Set(isObject(value) && Array.isArray(value.keys) ? value.keys : []);
  const key = is('one of api.keys that has no other grant', (one) => ungranted.delete(one));
  const can = listOf(oneOf('lists', 'export', 'erase'));
  const grants = listOf(shape({ key, name: actorName, can }, ['key', 'name']));
  shape({ keys, perMinute: integer(1, MANY), grants }, ['keys'])(value, name);
};

export const checkOptions = shape({
  dataSource: is(
    'a database URL, a DataSource, its name, or data source options with a type',
    (v) => isText(v) || (isObject(v) && ('driver' in v || isText(v.type))),
  ),
  schema: oneOf('migrate', 'verify'),
  path: is(
    "a path such as 'fingerprint', or false",
    (v) => v === false || (isText(v) && PATH.test(v)),
  ),
  publicPath: matching(PATH, "a path such as '/shop/fingerprint'"),
  userId: callback,
  sessionKey: callback,
  skip: callback,
  autoLink: boolean,
  debounceMs: integer(0, 365 * DAY),
  normalizeUrl: callback,
  excludeBots: boolean,
  cache: is(
    'a Keyv instance, a cache-manager cache, or false',
    (v) =>
      v === false || (isObject(v) && typeof v.get === 'function' && typeof v.set === 'function'),
  ),
  writes: shape({
    mode: oneOf('durable', 'buffered'),
    timeoutMs: integer(1, 10 * MINUTE),
    maxQueue: integer(1, MANY),
  }),
  redirect: shape({
    delayMs: integer(0, 10 * MINUTE),
    allowedHosts: listOf(host),
    render: callback,
  }),
  script: shape({
    exclude: listOf(text),
    debug: boolean,
    pageViews: boolean,
    recaptureMs: integer(0, 365 * DAY),
    ...MEASURE_CHECKS,
    privateMode: boolean,
    waitForConsent: boolean,
    token: boolean,
    linkedId: text,
    tags: is('an object', isObject),
  }),
  cookies: shape({
    domain: matching(
      /^\.?[a-z\d][a-z\d-]*(\.[a-z\d][a-z\d-]*)+$/i,
      "a domain such as 'example.com'",
    ),
    sameSite: oneOf('lax', 'strict', 'none'),
  }),
  proxy: (value, name) =>
    (isObject(value)
      ? shape({ addressHeader: header, countryHeader: header })
      : oneOf(...Object.keys(PROXIES)))(value, name),
  allowedOrigins: listOf(origin),
  rateLimit: shape({ perSession: integer(1, MANY), perAddress: integer(1, MANY) }),
  privacy: shape({
    ip: oneOf('full', 'masked', 'none'),
    consent: callback,
    honorGpc: boolean,
    honorDnt: boolean,
    retentionDays: is(
      'a number of days above 0, at most 36500',
      (v) => typeof v === 'number' && v > 0 && v <= 36_500,
    ),
    pruneCounts: boolean,
    redactParams: listOf(text),
    extraRedactParams: listOf(text),
  }),
  geo: shape({ city: text, asn: text, anonymousIp: text }),
  tls: shape({
    ja4Headers: listOf(header),
    ja3Headers: listOf(header),
    http2Headers: listOf(header),
  }),
  crawlers: shape({ ranges: recordOf(listOf(range)) }),
  ownClients,
  risk: shape({
    weights: recordOf(number(0, 100)),
    thresholds: shape({ review: number(1, 100), reject: number(1, 100) }),
    anonymizers: shape({ vpn: networks, proxy: networks, tor: networks, hosting: networks }),
    signals: listOf(
      shape({ name: text, weights: recordOf(number(0, 100)), evaluate: callback }, [
        'name',
        'weights',
        'evaluate',
      ]),
    ),
  }),
  timeZone: is(
    "a time zone such as 'Europe/Berlin'",
    (v) => isText(v) && tentatively(() => new Calendar(v)) !== undefined,
  ),
  ignoredReferrers: listOf(host),
  admin,
  api,
  onEvent: callback,
  onError: callback,
});
