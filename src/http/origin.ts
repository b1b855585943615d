import { headerOf, originOf, type Request } from './request.js';

/** The scheme is not compared: a proxy that the app does not know of may have ended TLS. */
export function isOwnHost(req: Request, url: URL): boolean {
  return url.host === new URL(originOf(req).replace(/^https?:/, url.protocol)).host;
}

/** An http or https URL, or nothing. */
export function webUrl(text: unknown, base?: string): URL | undefined {
  const url =
    typeof text === 'string' && URL.canParse(text, base) ? new URL(text, base) : undefined;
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
