import { readFile } from 'node:fs/promises';
import { LRUCache } from 'lru-cache';
import {
  type AnonymousIPResponse,
  type AsnResponse,
  type CityResponse,
  Reader,
  type Response,
} from 'mmdb-lib';
import type { Config } from '../config/config.js';
import type { Place } from '../model/place.js';
import type { Reporter } from '../support/reporter.js';
import { messageOf } from '../support/text.js';
import { NetworkList } from './network-list.js';

type Lookup<T> = (address: string) => T | null;

interface Files {
  city?: Lookup<CityResponse>;
  asn?: Lookup<AsnResponse>;
  anonymousIp?: Lookup<AnonymousIPResponse>;
}

async function open<T extends Response>(
  option: string,
  path: string | undefined,
): Promise<Lookup<T> | undefined> {
  if (path === undefined) return undefined;
  try {
    const bytes = await readFile(path);
    const reader = new Reader<T>(bytes);
    const { ipVersion, searchTreeSize } = reader.metadata;
    // The format puts 16 zero bytes after the search tree; a file that lost a part has none there.
    if (!bytes.subarray(searchTreeSize, searchTreeSize + 16).equals(Buffer.alloc(16))) {
      throw new Error('its search tree is damaged');
    }
    for (let first = 1; first < 224; first++) reader.get(`${first}.2.69.160`);
    return (address) => (ipVersion === 4 && address.includes(':') ? null : reader.get(address));
  } catch (error) {
    const message = `nest-fingerprint: options.geo.${option}: ${path} is not a readable .mmdb file (${messageOf(error)}).`;
    throw new Error(message, { cause: error });
  }
}

/** Looks addresses up in the host's own files and lists. */
export class Locator {
  private readonly lists: Map<string, NetworkList>;
  private readonly recent = new LRUCache<string, { place: Place; json: string }>({ max: 5000 });
  private readonly configured: boolean;

  private constructor(
    private readonly files: Files,
    lists: Config['risk']['anonymizers'],
    private readonly reporter: Reporter,
  ) {
    const given = Object.entries(lists).filter(([, list]) => list);
    this.lists = new Map(given.map(([name, list]) => [name, new NetworkList(list)]));
    this.configured = this.lists.size > 0 || Object.values(files).some(Boolean);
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
    const files = {
      city: await open<CityResponse>('city', geo.city),
      asn: await open<AsnResponse>('asn', geo.asn),
      anonymousIp: await open<AnonymousIPResponse>('anonymousIp', geo.anonymousIp),
    };
    return new Locator(files, risk.anonymizers, reporter);
  }

  locate(address: string): { place: Place; json: string } | null {
    if (!this.configured) return null;
    let located = this.recent.get(address);
    try {
      if (!located) {
        const place = this.lookUp(address);
        const json = JSON.stringify(place, (_key, value: unknown) => value ?? undefined);
        this.recent.set(address, (located = { place, json }));
      }
      return located;
    } catch (error) {
      this.reporter.failure('An address look-up failed; check the files in the geo option', error);
      return null;
    }
  }

  clear(): void {
    this.recent.clear();
  }

  private lookUp(address: string): Place {
    const city = this.files.city?.(address);
    const system = this.files.asn?.(address);
    const flags = this.files.anonymousIp?.(address);
    const asn = system?.autonomous_system_number ?? null;
    const flag = (name: string, inFile: boolean | undefined): boolean | null => {
      const listed = this.lists.get(name)?.holds(address, asn);
      return listed === undefined && !this.files.anonymousIp ? null : Boolean(listed || inFile);
    };
    const country = city?.country?.iso_code;
    return {
      country: country?.length === 2 ? country : null,
      city: city?.city?.names.en ?? null,
      timeZone: city?.location?.time_zone ?? null,
      latitude: city?.location?.latitude ?? null,
      longitude: city?.location?.longitude ?? null,
      accuracyKm: city?.location?.accuracy_radius ?? null,
      asn,
      asnOrganization: system?.autonomous_system_organization ?? null,
      vpn: flag('vpn', flags?.is_anonymous_vpn),
      proxy: flag('proxy', flags?.is_public_proxy || flags?.is_residential_proxy),
      tor: flag('tor', flags?.is_tor_exit_node),
      hosting: flag('hosting', flags?.is_hosting_provider),
    };
  }
}
