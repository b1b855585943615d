import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import { NOWHERE, type Place } from '../model/place.js';
import type { Reporter } from '../support/reporter.js';
import { type FileKind, type Lookup, openMmdb } from './mmdb.js';
import { NetworkList } from './network-list.js';

/** Looks addresses up in the host's own files and lists. */
export class Locator {
  private readonly lists: Map<string, NetworkList>;
  private readonly recent = new LRUCache<string, { place: Place; json: string }>({ max: 5000 });
  private readonly configured: boolean;

  private constructor(
    private readonly files: Map<FileKind, Lookup>,
    lists: Config['risk']['anonymizers'],
    private readonly reporter: Reporter,
  ) {
    const given = Object.entries(lists).filter(([, list]) => list);
    this.lists = new Map(given.map(([name, list]) => [name, new NetworkList(list)]));
    this.configured = this.lists.size > 0 || files.size > 0;
  }

  static async open({ geo, risk }: Config, reporter: Reporter): Promise<Locator> {
    if (
      !geo.asn &&
      Object.values(risk.anonymizers)
        .flat()
        .some((entry) => typeof entry === 'number')
    ) {
      throw new Error(
        'nest-fingerprint: AS numbers in options.risk.anonymizers need options.geo.asn.',
      );
    }
    const files = new Map<FileKind, Lookup>();
    for (const [kind, path] of Object.entries(geo) as [FileKind, string | undefined][])
      if (path !== undefined) files.set(kind, await openMmdb(kind, path));
    return new Locator(files, risk.anonymizers, reporter);
  }

  locate(address: string): { place: Place; json: string } | null {
    if (!this.configured) return null;
    let located = this.recent.get(address);
    if (!located) {
      const place = this.lookUp(address);
      const json = JSON.stringify(place, (_key, value: unknown) => value ?? undefined);
      this.recent.set(address, (located = { place, json }));
    }
    return located;
  }

  clear(): void {
    this.recent.clear();
  }

  private lookUp(address: string): Place {
    const place = { ...NOWHERE };
    for (const [kind, find] of this.files) {
      try {
        Object.assign(place, find(address));
      } catch (error) {
        this.reporter.failure(`An address look-up failed; check the file in geo.${kind}`, error);
      }
    }
    for (const name of ['vpn', 'proxy', 'tor', 'hosting'] as const) {
      const listed = this.lists.get(name)?.holds(address, place.asn);
      if (listed !== undefined || this.files.has('anonymousIp'))
        place[name] = Boolean(listed || place[name]);
    }
    return place;
  }
}
