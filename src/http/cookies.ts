import { parse, serialize } from 'cookie';
import type { Request } from './request.js';
import { addHeader, rawResponse, type Response } from './response.js';

export function readCookie(req: Request, name: string): string | undefined {
  const header = req.headers.cookie;
  return header?.includes(name) ? parse(header)[name] : undefined;
}

/** Without `maxAge` (seconds) the cookie ends with the browser's session. */
export function setCookie(
  req: Request,
  res: Response | undefined,
  name: string,
  value: string,
  maxAge?: number,
): void {
  if (!res || rawResponse(res).headersSent) return;
  const secure = req.protocol === 'https';
  addHeader(
    res,
    'set-cookie',
    serialize(name, value, { path: '/', httpOnly: true, sameSite: 'lax', secure, maxAge }),
  );
}
