import { parse, serialize } from 'cookie';
import onHeaders from 'on-headers';
import type { Reporter } from '../support/reporter.js';
import { isSharedByCaches } from './caching.js';
import type { Request } from './request.js';
import { rawResponse, type Response } from './response.js';

const CACHED =
  'A recorded answer allows shared caches, so the library set no cookie on it, and each such request from a new browser counts as a session of its own. ' +
  "Answer it with Cache-Control: private, or record that page with the agent's pageViews instead.";

export function readCookie(req: Request, name: string): string | undefined {
  const header = req.headers.cookie;
  // The library's values need no decoding, which throws and catches once for each malformed cookie.
  return header?.includes(name) ? parse(header, { decode: (value) => value })[name] : undefined;
}

export interface Cookie {
  name: string;
  value: string;
  /** In seconds; 0 removes the cookie. Without it the cookie ends with the browser's session. */
  maxAge?: number;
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
  onHeaders(raw, () => {
    try {
      const cookie = decide();
      if (!cookie) return;
      const { name, value, maxAge } = cookie;
      if (isSharedByCaches(raw)) {
        if (readCookie(req, name) === undefined) reporter.warnOnce(CACHED);
        return;
      }
      const secure = req.protocol === 'https';
      const line = serialize(name, value, {
        path: '/',
        httpOnly: true,
        sameSite: 'lax',
        secure,
        maxAge,
      });
      // A new list: the host may use the one that it set for other answers too.
      raw.setHeader('set-cookie', [raw.getHeader('set-cookie') ?? [], line].flat() as string[]);
    } catch (error) {
      reporter.failure('A cookie could not be set', error);
    }
  });
}
