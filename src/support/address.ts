import { isIPv4, isIPv6 } from 'node:net';
import ipaddr from 'ipaddr.js';
import { detached } from './text.js';

const WITH_PORT = /^\[([^\]]+)\](?::\d+)?$|^([\d.]+):\d+$/;

/** The one spelling of an address: no port, no zone, IPv4 not mapped. Null if it is none. */
export function normalizeAddress(text: string | undefined): string | null {
  if (!text) return null;
  if (isIPv4(text)) return detached(text);
  if (text.startsWith('::ffff:') && isIPv4(text.slice(7))) return detached(text.slice(7));
  const parts = WITH_PORT.exec(text.trim());
  const bare = (parts?.[1] ?? parts?.[2] ?? text.trim()).replace(/%.*/, '');
  return isIPv4(bare) || isIPv6(bare) ? ipaddr.process(bare).toString() : null;
}

/** The first address of the network of `v4Bits` or `v6Bits` that holds a normalized address. */
export function networkOf(address: string, v4Bits: number, v6Bits: number): string {
  const bytes = ipaddr.parse(address).toByteArray();
  const bits = bytes.length === 4 ? v4Bits : v6Bits;
  const masked = bytes.map((byte, i) => byte & (0xff00 >> Math.max(0, Math.min(8, bits - i * 8))));
  return ipaddr.fromByteArray(masked).toString();
}

export function maskAddress(address: string): string {
  return networkOf(address, 24, 48);
}

/** The network that a masked address stands for. Nothing for any other text. */
export function maskedNetwork(text: string): string | undefined {
  const address = text.includes('/') ? null : normalizeAddress(text);
  if (address === null || maskAddress(address) !== address) return undefined;
  return `${address}/${address.includes(':') ? 48 : 24}`;
}

/** What one subscriber controls: an IPv4 address, or a whole IPv6 /64. */
export function subscriberOf(address: string): string {
  return address.includes(':') ? networkOf(address, 32, 64) : address;
}

/** The one spelling of an address or CIDR range, always with its prefix length. Null if invalid. */
export function normalizeRange(text: string): string | null {
  const [first = '', length, extra] = text.trim().split('/');
  const address = isIPv4(first) || isIPv6(first) ? normalizeAddress(first) : null;
  if (address === null || extra !== undefined) return null;
  const width = address.includes(':') ? 128 : 32;
  if (length === undefined) return `${address}/${width}`;
  // The length of an IPv4-mapped range counts the 96 bits in front.
  const bits = Number(length) - (isIPv6(first) ? 128 - width : 0);
  if (!/^\d+$/.test(length) || bits < 0 || bits > width) return null;
  return `${networkOf(address, bits, bits)}/${bits}`;
}

/** Every range that holds the address, so that a list of any size is searched by key. */
export function rangesHolding(address: string): string[] {
  const width = address.includes(':') ? 128 : 32;
  return Array.from(
    { length: width + 1 },
    (_, bits) => `${networkOf(address, bits, bits)}/${bits}`,
  );
}
