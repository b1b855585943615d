import { parse, serialize } from 'cookie';
import type { Reporter } from '../support/reporter.js';
import { beforeHeaders } from './before-headers.js';
import { isSharedByCaches } from './caching.js';
import { PerRequest } from './per-request.js';
import { originOf, type Request } from './request.js';
import { rawResponse, type Response } from './response.js';

const CACHED =
  'A recorded answer allows shared caches, so the library set no cookie on it, and each such request from a new browser counts as a session of its own. ' +
  "Answer it with Cache-Control: private, or record that page with the agent's pageViews instead.";

const OUTSIDE_DOMAIN =
  'A request came to a host outside cookies.domain, so its cookies are for that host alone. Behind a proxy, have it pass Host on, or send X-Forwarded-Host and be trusted.';

/** Parsed once, as several parts ask and a visitor can send thousands. */
const parsed = new PerRequest<{ header: string; cookies: Record<string, string | undefined> }>();

export function readCookie(req: Request, name: string): string | undefined {
  const header = req.headers.cookie;
  if (!header?.includes(name)) return undefined;
  const known = parsed.get(req);
  if (known?.header === header) return known.cookies[name];
  // The library's values need no decoding, which throws and catches once for each malformed cookie.
  return parsed.set(req, { header, cookies: parse(header, { decode: (value) => value }) }).cookies[
    name
  ];
}

export interface Cookie {
  name: string;
  value: string;
  /** In seconds; 0 removes the cookie. Without it the cookie ends with the browser's session. */
  maxAge?: number;
  path?: string;
  domain?: string;
  sameSite?: 'lax' | 'strict' | 'none';
}

function linesOf(req: Request, cookie: Cookie, reporter: Reporter): string[] {
  const { name, value, maxAge, path = '/', domain, sameSite = 'lax' } = cookie;
  // Browsers refuse SameSite=None without Secure.
  const secure = req.protocol === 'https' || sameSite === 'none';
  const options = { path, httpOnly: true, sameSite, secure, maxAge };
  if (domain === undefined) return [serialize(name, value, options)];
  if (!`.${new URL(originOf(req)).hostname}`.endsWith(`.${domain}`)) {
    reporter.warnOnce(OUTSIDE_DOMAIN);
    return [serialize(name, value, options)];
  }
  // One that was set for this host alone would go on hiding the domain's.
  const shadow =
    readCookie(req, name) === undefined ? [] : [serialize(name, '', { ...options, maxAge: 0 })];
  return [...shadow, serialize(name, value, { ...options, domain })];
}

/**
 * Asks for the cookie when the headers go out. Only then is it known whether a cache may keep the
 * answer, and no Set-Cookie of the host's can replace it any more.
 */
export function setCookie(
  req: Request,
  res: Response | undefined,
  reporter: Reporter,
  decide: () => Cookie | undefined,
): void {
  const raw = res && rawResponse(res);
  if (!raw || raw.headersSent) return;
  beforeHeaders(raw, () => {
    try {
      const cookie = decide();
      if (!cookie) return;
      if (isSharedByCaches(raw)) {
        if (readCookie(req, cookie.name) === undefined) reporter.warnOnce(CACHED);
        return;
      }
      const lines = linesOf(req, cookie, reporter);
      // A new list: the host may use the one that it set for other answers too.
      raw.setHeader('set-cookie', [raw.getHeader('set-cookie') ?? [], lines].flat() as string[]);
    } catch (error) {
      reporter.failure('A cookie could not be set', error);
    }
  });
}
