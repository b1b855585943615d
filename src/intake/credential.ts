import { headerOf, type Request } from '../http/request.js';

const HEADERS = ['authorization', 'x-api-key', 'api-key', 'x-access-token', 'x-auth-token'];

/**
 * What tells one API client of a user from another. Nothing for a browser's page load, which keeps
 * a cookie: many people can share one Basic password, or get one header from a proxy.
 */
export function credentialOf({ headers }: Request): string | undefined {
  const name = HEADERS.find((one) => headers[one]);
  if (!name || headers['sec-fetch-mode'] === 'navigate') return undefined;
  const value = headerOf(headers, name) as string;
  if (/^bearer /i.test(value)) return value.slice(7).trim();
  if (headers.accept?.startsWith('text/html')) return undefined;
  // A hash of a password could be guessed at, and a signature is another on each request.
  const unfit = /^(basic|digest|negotiate|ntlm|oauth|hawk|signature|aws4\S*) /i.test(value);
  return unfit ? `client ${headers['user-agent']}` : value;
}
