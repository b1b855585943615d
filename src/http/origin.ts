import { headerOf, originOf, type Request } from './request.js';

/** The scheme is not compared: a proxy that the app does not know of may have ended TLS. */
export function isOwnHost(req: Request, url: URL): boolean {
  return url.host === new URL(originOf(req).replace(/^https?:/, url.protocol)).host;
}

/** The longest name in the DNS, with a port. */
const MAX_HOST = 260;
// eslint-disable-next-line no-control-regex -- the URL parser skips these
const START = /^[\u0000- ]*([a-z][a-z\d+.-]*:)?([/\\]*)([^/\\?#]*)/i;

/** The parser's time grows with the square of a host's length, where the host is not ASCII. */
function hasLongHost(text: string): boolean {
  if (text.length <= MAX_HOST) return false;
  const [, scheme, slashes = '', authority = ''] = START.exec(text.replace(/[\t\n\r]+/g, '')) ?? [];
  if (scheme === undefined && slashes.length < 2) return false;
  // A file URL has no user info, so all of its authority is the host.
  if (scheme !== undefined && !/^https?:$/i.test(scheme)) return true;
  return authority.length - authority.lastIndexOf('@') - 1 > MAX_HOST;
}

/** An http or https URL, or nothing. */
export function webUrl(text: unknown, base?: string): URL | undefined {
  const url = typeof text === 'string' && !hasLongHost(text) ? URL.parse(text, base) : undefined;
  return url?.protocol === 'http:' || url?.protocol === 'https:' ? url : undefined;
}

/** Whether a page of another origin made the browser send this request. */
export function isCrossOrigin(req: Request): boolean {
  const site = headerOf(req.headers, 'sec-fetch-site');
  const origin = webUrl(req.headers.origin);
  // Browsers say so themselves, which also holds where a proxy rewrites Host, and where
  // `Referrer-Policy: no-referrer` turns a form's Origin into "null".
  if (site === 'same-origin') return false;
  if (origin) return !isOwnHost(req, origin);
  return req.headers.origin !== undefined || site === 'cross-site' || site === 'same-site';
}
