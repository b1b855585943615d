import type { IncomingMessage } from 'node:http';
import { LRUCache } from 'lru-cache';
import { headerOf } from '../http/request.js';
import type { CrawlerColumns } from '../model/crawler.js';
import type { HeaderRow, HeaderSet } from '../model/headers.js';
import { digest } from '../support/digest.js';
import { clean } from '../support/text.js';
import { nameCrawler } from './crawler-names.js';
import { isDeclaredBot, parseClient } from './user-agent.js';

const HINTS = [
  '',
  '-mobile',
  '-platform',
  '-platform-version',
  '-arch',
  '-bitness',
  '-model',
  '-full-version-list',
].map((suffix) => `sec-ch-ua${suffix}`);
const STORED = new Set([
  'user-agent',
  'accept',
  'accept-language',
  'accept-encoding',
  'content-language',
  'content-encoding',
  'cf-ipcountry',
  ...HINTS,
]);
/** Browsers send these in one order for pages and for fetches; the others move. */
const ORDERED = new Set(['host', 'connection', 'user-agent', 'accept-encoding', 'accept-language']);

/** A header set with the values that it was made from. */
interface Known {
  order: string[];
  values: unknown[];
  set: HeaderSet;
  size: number;
}

type OwnClients = Record<string, string | RegExp>;

const SETS_PER_AGENT = 32;

const same = (a: unknown[], b: unknown[]): boolean =>
  a.length === b.length && a.every((value, i) => value === b[i]);

/**
 * Most requests repeat a set of headers that has been parsed and hashed before. Comparing with the
 * few sets of one User-Agent is cheaper than building a key from them all.
 */
export class HeaderReader {
  private readonly recent = new LRUCache<string, Known[]>({
    max: 5000,
    maxSize: 8_000_000,
    sizeCalculation: (sets) => sets.reduce((sum, { size }) => sum + size, 0),
  });

  constructor(private readonly ownClients: OwnClients) {}

  read({ headers }: Pick<IncomingMessage, 'headers'>): HeaderSet {
    const [order, values]: [string[], unknown[]] = [[], []];
    // The object's keys are in the order of arrival.
    for (const name in headers) {
      if (ORDERED.has(name)) order.push(name);
      if (STORED.has(name)) values.push(name, headers[name]);
    }
    const agent = headers['user-agent'] ?? '';
    const sets = this.recent.get(agent) ?? [];
    const known = sets.find((one) => same(one.values, values) && same(one.order, order));
    if (known) return known.set;
    const set = describe(headers, order.join(), this.ownClients);
    const added = {
      order,
      values,
      set: { ...set, bytes: 0 },
      size: set.bytes + values.join().length,
    };
    this.recent.set(agent, [added, ...sets.slice(0, SETS_PER_AGENT - 1)]);
    return set;
  }

  clear(): void {
    this.recent.clear();
  }
}

type Added = Pick<HeaderRow, keyof CrawlerColumns | 'own_client' | 'ja4_raw' | 'http2'>;

/** The set with more columns, which make it another row. Nulls leave it as it is. */
export function extended(set: HeaderSet, added: Partial<Added>): HeaderSet {
  if (!Object.values(added).some(Boolean)) return set;
  const text = JSON.stringify(added);
  const row = { ...set.row, ...added, hash: digest(set.row.hash + text) };
  return { ...set, row, bytes: set.bytes + 300 + text.length };
}

function ownClientOf(userAgent: string, ownClients: OwnClients): string | null {
  const fits = (pattern: string | RegExp): boolean =>
    typeof pattern === 'string' ? userAgent.startsWith(pattern) : userAgent.search(pattern) >= 0;
  return Object.entries(ownClients).find(([, pattern]) => fits(pattern))?.[0] ?? null;
}

function describe(
  headers: IncomingMessage['headers'],
  order: string,
  ownClients: OwnClients,
): HeaderSet {
  const value = (name: string, max = 255): string | null =>
    clean(headerOf(headers, name) ?? '', max) || null;
  const hints = HINTS.map((name) => [name, value(name)]).filter(([, hint]) => hint);
  const seen = {
    user_agent: value('user-agent', 1024) ?? '',
    accept: value('accept'),
    accept_language: value('accept-language'),
    accept_encoding: value('accept-encoding'),
    content_language: value('content-language'),
    content_encoding: value('content-encoding'),
    cf_ip_country: value('cf-ipcountry', 16),
    client_hints: hints.length > 0 ? JSON.stringify(Object.fromEntries(hints)) : null,
    header_order: order || null,
  };
  const text = JSON.stringify(Object.values(seen));
  const client = parseClient(seen.user_agent);
  const row: HeaderRow = {
    hash: digest(text),
    // Accept and the hints differ between a page load and a fetch by the same browser.
    stable_hash: digest(
      JSON.stringify([seen.user_agent, seen.accept_language, seen.accept_encoding]),
    ),
    ...seen,
    browser: client.browser,
    browser_version: client.browserVersion,
    os: client.os,
    os_version: client.osVersion,
    device_type: client.deviceType,
    own_client: null,
    crawler: null,
    crawler_purpose: null,
    crawler_verification: null,
    ja4_raw: null,
    http2: null,
  };
  const own = ownClientOf(seen.user_agent, ownClients);
  const declaredBot = own === null && isDeclaredBot(seen.user_agent);
  const crawler = declaredBot ? nameCrawler(seen.user_agent) : undefined;
  return extended(
    { row, declaredBot, bytes: 750 + text.length },
    crawler ? { crawler: crawler.name, crawler_purpose: crawler.purpose } : { own_client: own },
  );
}
