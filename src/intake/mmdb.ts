import { readFile } from 'node:fs/promises';
import ipaddr from 'ipaddr.js';
import { Reader, type Response } from 'mmdb-lib';
import type { Place } from '../model/place.js';
import { clean, isObject, messageOf } from '../support/text.js';

export type FileKind = 'city' | 'asn' | 'anonymousIp';

/** What one file says of an address. */
export type Lookup = (address: string) => Partial<Place>;

/** The first value found at one of these dotted paths that `read` accepts. */
function first<T>(record: unknown, paths: string, read: (value: unknown) => T | null): T | null {
  for (const path of paths.split(' ')) {
    const value = read(
      path.split('.').reduce((inner, key) => (isObject(inner) ? inner[key] : undefined), record),
    );
    if (value !== null) return value;
  }
  return null;
}

const text = (value: unknown): string | null =>
  (typeof value === 'string' && clean(value, 255)) || null;
const code = (value: unknown): string | null => (text(value)?.length === 2 ? text(value) : null);
const yes = (value: unknown): true | null => (value ? true : null);

function number(value: unknown): number | null {
  const parsed = typeof value === 'string' ? parseFloat(value.replace(/^AS/, '')) : value;
  return Number.isFinite(parsed) ? (parsed as number) : null;
}

/** MaxMind's nested layout, then the flat ones of ip-location-db and IPinfo. */
const LAYOUTS: Record<FileKind, (record: unknown) => Partial<Place>> = {
  city: (record) => ({
    country: first(record, 'country.iso_code country_code country', code),
    city: first(record, 'city.names.en city', text),
    timeZone: first(record, 'location.time_zone timezone', text),
    latitude: first(record, 'location.latitude latitude lat', number),
    longitude: first(record, 'location.longitude longitude lng', number),
    accuracyKm: first(record, 'location.accuracy_radius', number),
  }),
  asn: (record) => ({
    asn: first(record, 'autonomous_system_number asn', number),
    asnOrganization: first(record, 'autonomous_system_organization as_name name', text),
  }),
  anonymousIp: (record) => ({
    vpn: first(record, 'is_anonymous_vpn', yes),
    proxy: first(record, 'is_public_proxy is_residential_proxy', yes),
    tor: first(record, 'is_tor_exit_node', yes),
    hosting: first(record, 'is_hosting_provider', yes),
  }),
};

const SAMPLED_NETWORKS = 2000;

/** The records of the file's first networks, from this address on. */
function* recordsFrom(reader: Reader<Response>, start: string): Generator<unknown> {
  const bytes = ipaddr.parse(start).toByteArray();
  const bits = BigInt(bytes.length * 8);
  let at = BigInt(`0x${Buffer.from(bytes).toString('hex')}`);
  for (let n = 0; n < SAMPLED_NETWORKS && at >> bits === 0n; n++) {
    const hex = at.toString(16).padStart(bytes.length * 2, '0');
    const [record, length] = reader.getWithPrefixLength(
      ipaddr.fromByteArray([...Buffer.from(hex, 'hex')]).toString(),
    );
    if (record) yield record;
    const size = bits - BigInt(length);
    at = ((at >> size) + 1n) << size;
  }
}

function checkLayout(reader: Reader<Response>, kind: FileKind): void {
  let sample: unknown;
  for (const start of reader.metadata.ipVersion === 4 ? ['0.0.0.0'] : ['0.0.0.0', '2000::']) {
    for (sample of recordsFrom(reader, start)) {
      if (Object.values(LAYOUTS[kind](sample)).some((value) => value !== null)) return;
    }
  }
  if (sample === undefined) return;
  const fields = clean(Object.keys(Object(sample) as object).join(', '), 200);
  throw new Error(`its layout is unknown for this option: its records have ${fields}`);
}

/** Reads the whole file into memory, and stops the start if it is damaged or holds something else. */
export async function openMmdb(kind: FileKind, path: string): Promise<Lookup> {
  try {
    const bytes = await readFile(path);
    const reader = new Reader(bytes);
    const { ipVersion, searchTreeSize } = reader.metadata;
    // The format puts 16 zero bytes after the search tree; a file that lost a part has none there.
    if (!bytes.subarray(searchTreeSize, searchTreeSize + 16).equals(Buffer.alloc(16))) {
      throw new Error('its search tree is damaged');
    }
    for (let octet = 1; octet < 224; octet++) reader.get(`${octet}.2.69.160`);
    checkLayout(reader, kind);
    return (address) =>
      LAYOUTS[kind](ipVersion === 4 && address.includes(':') ? null : reader.get(address));
  } catch (error) {
    const message = `nest-fingerprint: options.geo.${kind}: ${path} is not a readable .mmdb file (${messageOf(error)}).`;
    throw new Error(message, { cause: error });
  }
}
