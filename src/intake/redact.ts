import { unescape } from 'node:querystring';

const MARK = 'redacted';
const MAX_NESTING = 5;
const USER_INFO = /^(\s*(?:[a-z][a-z\d+.-]*:)?[/\\]{2})[^/\\?#]*@/i;
const PARAMETER = /([?&#;])([^?&#;=]*)=([^&#]*)/g;
/** What a value must hold, plain or percent-encoded any number of times, to hide a credential. */
const MAY_NEST = /[=@]|%(25)*(3d|40)/i;

/**
 * Replaces the values of the named parameters and removes user info, also in URLs nested in other
 * parameters. It works on text, as a Referer need not be a URL, and changes nothing else.
 */
export function redact(url: string, names: readonly string[], depth = 0): string {
  const bare = url.includes('@') ? url.replace(USER_INFO, '$1') : url;
  if (!bare.includes('=')) return bare;
  return bare.replace(PARAMETER, (whole, lead: string, name: string, value: string) => {
    if (isListed(unescape(name), names)) return `${lead}${name}=${MARK}`;
    const cleaned = redactNested(value, names, depth + 1);
    return cleaned === value ? whole : `${lead}${name}=${cleaned}`;
  });
}

function redactNested(value: string, names: readonly string[], depth: number): string {
  if (!MAY_NEST.test(value)) return value;
  if (depth > MAX_NESTING) return MARK;
  const decoded = unescape(value);
  const encodedAgain = decoded !== value && !/[=@]/.test(decoded);
  const cleaned = encodedAgain
    ? redactNested(decoded, names, depth + 1)
    : redact(decoded, names, depth);
  return cleaned === decoded ? value : encodeURIComponent(cleaned.replace(/\p{Surrogate}/gu, ''));
}

/** `token[]` and `user[password]` count as well. */
function isListed(name: string, names: readonly string[]): boolean {
  const lower = name.trim().toLowerCase();
  return names.includes(lower) || lower.split(/[[\]]/).some((part) => names.includes(part));
}
