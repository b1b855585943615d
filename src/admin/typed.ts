import { canonicalUrl } from '../hits/canonical-url.js';
import { webUrl } from '../http/origin.js';
import {
  maskAddress,
  normalizeAddress,
  normalizeRange,
  rangesHolding,
} from '../support/address.js';
import { findUsers } from './directory.js';
import type { AdminParts } from './scope.js';
import { country } from './view/format.js';

// People type and paste what a page showed them, which is seldom what is stored.

/** Without the mark that a table puts after a shortened text. */
export function unshortened(text: string): string {
  return text.trim().replace(/(…|\.\.\.)$/, '');
}

/** Where addresses are masked, one or a narrow range is stored as its network's first. */
export function asStored({ privacy }: AdminParts['config'], text: string): string {
  const [first, bits] = normalizeRange(text)?.split('/') ?? [];
  const address = first ?? normalizeAddress(text);
  if (privacy.ip !== 'masked' || !address) return text;
  return Number(bits) < (address.includes(':') ? 48 : 24) ? text : maskAddress(address);
}

const LETTERS = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ'];

/** The code of the country with this name, or else the text as a code. */
export function countryCode(text: string): string {
  const codes = LETTERS.flatMap((first) => LETTERS.map((second) => first + second));
  const named = codes.filter((code) => country(code).toLowerCase() === text.toLowerCase());
  // Germany is also the name of DD, a code that is no longer in use.
  return named.find((code) => new Intl.Locale(`und-${code}`).region === code) ?? text.toUpperCase();
}

const ANY_SITE = 'http://site.invalid';

/** The texts that a pasted URL or path may be stored as, the closest first. */
export function urlSpellings({ urls }: AdminParts, text: string): string[] {
  const whole = text.replace(/(?<=.)#.*/s, '');
  const url = webUrl(whole) ?? (/^\/(?!\/)/.test(whole) ? webUrl(whole, ANY_SITE) : undefined);
  if (!url) return [whole];
  const stored = (href: string): string[] => {
    try {
      const { value } = urls.page(href);
      return [url.origin === ANY_SITE ? value.slice(value.indexOf('/', 8)) : value];
    } catch {
      // The host's normalizeUrl may refuse a URL that is not of its site.
      return [];
    }
  };
  const withoutClickIds = url.search ? stored(canonicalUrl(url).href) : [];
  // A path is a part of a URL, and normalizeUrl may make another of it.
  const own = url.origin === ANY_SITE ? [whole, ...stored(url.href)] : [...stored(url.href), whole];
  return [...new Set([...own, ...withoutClickIds])];
}

/** For the lists and the log, which hold users, visitors and ranges alike. */
export async function subjectSearch(
  parts: AdminParts,
  typed: string,
): Promise<{ text: string; ids: string[]; cut: boolean }> {
  const [text, address] = [unshortened(typed), normalizeAddress(typed.trim())];
  const range = normalizeRange(typed);
  if (address) return { text: range ?? text, ids: rangesHolding(address), cut: false };
  return range ? { text: range, ids: [], cut: false } : { text, ...(await findUsers(parts, text)) };
}
