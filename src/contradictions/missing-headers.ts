import { originOf, type Request } from '../http/request.js';
import type { HeaderRow } from '../model/headers.js';
import type { Contradiction } from './contradiction.js';

// With the first versions that send Sec-Fetch-Site. For Safari that is 16.4.
const CHROME = { name: / Chrome\/(\d+)/, from: 76 };
const FIREFOX = { name: / Firefox\/(\d+)/, from: 90 };
const SAFARI = { name: / Version\/(\d+)[\d.]* (?:Mobile\/\w+ )?Safari\//, from: 17 };
const SECURE = /^https:|^http:\/\/(localhost|127(\.\d+){3}|\[::1\])(:\d+)?$/;

/** The headers that the browser named by the User-Agent would have sent, and that did not come. */
export function missingHeaders(
  req: Request,
  { own_client }: Pick<HeaderRow, 'own_client'>,
): string[] {
  // An app may give its HTTP library the User-Agent of its webview.
  if (own_client) return [];
  const { 'user-agent': userAgent = '', 'accept-language': language, ...headers } = req.headers;
  if (headers['sec-fetch-site'] !== undefined || headers['sec-ch-ua'] !== undefined) return [];
  // Browsers and nearly all tools accept */*. Without it, something on the way filters headers,
  // as CloudFront does, or this is a WebSocket, an app or the host's own test with supertest.
  if (!headers.accept?.includes('*/*')) return [];
  const claimed = [CHROME, FIREFOX, SAFARI].find(
    ({ name, from }) => Number(name.exec(userAgent)?.[1]) >= from,
  );
  if (!claimed) return [];
  // Node's fetch sends "*". A CDN may pass on Accept and not this, but then names itself in Via.
  const noLanguage = language === '*' || (language === undefined && headers.via === undefined);
  // Apps on iOS put a fixed Safari version in front of whichever WebKit the device has.
  if (claimed === SAFARI && !noLanguage) return [];
  return [
    ...(SECURE.test(originOf(req)) ? ['sec-fetch-site'] : []),
    ...(noLanguage ? ['accept-language'] : []),
  ];
}

/** Light: a proxy may strip these, or pass a plain http site's requests on as 127.0.0.1's. */
export const missingMetadata: Contradiction = {
  code: 'fetch_metadata_missing',
  weight: 10,
  message:
    'The Sec-Fetch- headers and hints that this browser sends to a secure origin are missing.',
  holds: ({ environment }) => environment.missingHeaders?.includes('sec-fetch-site') === true,
};

export const missingLanguage: Contradiction = {
  code: 'language_missing',
  weight: 20,
  message: 'The request names a browser, and no language.',
  holds: ({ environment }) => environment.missingHeaders?.includes('accept-language') === true,
};
