import { percentDecode } from '../http/percent.js';

// The ways to write one URL with percent-escapes (RFC 3986, 6.2.2). All take a parsed URL's `href`.

const LOWER_CASE = /(?:%(?:[a-f][\da-fA-F]|[\dA-F][a-f]))+/g;
/**
 * Of letters, digits and `-._~`, which mean the same without. Not after a stray `%`, which a digit
 * could turn into an escape.
 */
const NEEDLESS = /(?<!%[\da-f]?)(?:%(?:2[DE]|3\d|[46][1-9A-F]|[57][\dA]|5F|7E))+/gi;

export function withUpperCaseEscapes(href: string): string {
  return href.includes('%') ? href.replace(LOWER_CASE, (run) => run.toUpperCase()) : href;
}

export function withoutNeedlessEscapes(href: string): string {
  return href.includes('%') ? href.replace(NEEDLESS, percentDecode) : href;
}

/** `~` is the one such character that common encoders escape: in the path, the query or both. */
export function tildeSpellings(href: string): string[] {
  if (!href.includes('~')) return [href];
  const end = href.includes('?') ? href.indexOf('?') : href.length;
  const both = (part: string): string[] => [...new Set([part, part.replaceAll('~', '%7E')])];
  return both(href.slice(0, end)).flatMap((path) =>
    both(href.slice(end)).map((query) => path + query),
  );
}
