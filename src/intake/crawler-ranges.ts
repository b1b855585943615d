import type { Crawler } from '../model/crawler.js';
import { normalizeRange } from '../support/address.js';
import type { Reporter } from '../support/reporter.js';
import { isCrawlerName } from './crawler-names.js';
import { NetworkList } from './network-list.js';

const keyOf = (name: string, address: string): string =>
  `${address.includes(':') ? 6 : 4} ${name.toLowerCase()}`;

/** Holds a crawler's address against the host's ranges for its name. Nothing is looked up. */
export class CrawlerRanges {
  /** By name and IP version: a list of IPv4 ranges says nothing of an IPv6 address. */
  private readonly lists = new Map<string, NetworkList>();

  constructor(given: Record<string, string[]>, reporter: Reporter) {
    const grouped = new Map<string, string[]>();
    for (const [name, ranges] of Object.entries(given)) {
      const option = `crawlers.ranges.${name}`;
      if (ranges.length === 0) reporter.warnOnce(`${option} is empty, so it verifies nothing.`);
      if (!isCrawlerName(name)) {
        reporter.warnOnce(
          `${option} names no known crawler. Use the name that its events have, such as Googlebot.`,
        );
      }
      for (const range of ranges) {
        const key = keyOf(name, normalizeRange(range) ?? '');
        if (!grouped.get(key)?.push(range)) grouped.set(key, [range]);
      }
    }
    for (const [key, ranges] of grouped) this.lists.set(key, new NetworkList(ranges));
  }

  verify(name: string, address: string | null): Crawler['verification'] {
    const list = address === null ? undefined : this.lists.get(keyOf(name, address));
    if (address === null || !list) return 'unknown';
    return list.holds(address, null) ? 'verified' : 'contradicted';
  }
}
