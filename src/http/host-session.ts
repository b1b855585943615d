import { PerRequest } from './per-request.js';
import type { Request } from './request.js';
import type { Response } from './response.js';

// What express-session and @fastify/session show of their session. Both give every request an id,
// and keep it only once the host has a reason to.

/** The keys of requests that the library answers itself. */
const unsaved = new PerRequest<{ key: string | undefined }>();

/** cookie-session has none. */
export function hostKeyOf(req: Request): string | undefined {
  const { session } = req;
  const key = session && (req.raw ? session.sessionId : req.sessionID);
  return typeof key === 'string' ? key : session ? unsaved.get(req)?.key : undefined;
}

function holds(cookies: string | undefined, key: string): boolean {
  return (
    cookies !== undefined && (cookies.includes(key) || cookies.includes(encodeURIComponent(key)))
  );
}

export function browserHolds(req: Request, key: string): boolean {
  return holds(req.headers.cookie, key);
}

/** Known only once the headers are out. */
export function answerSets(res: Response | undefined, key: string): boolean {
  return res !== undefined && holds(String(res.getHeader('set-cookie')), key);
}

/** Neither package sends a Secure cookie over what it takes for plain HTTP. */
export function cookieIsWithheld(req: Request): boolean {
  const cookie = req.session?.cookie as { secure?: unknown } | undefined;
  return cookie?.secure === true && req.protocol !== 'https';
}

/** Whether the host has put something into its session, and so will save it and send its cookie. */
export function hostWillKeep(req: Request): boolean {
  const filled = Object.entries(req.session ?? {}).some(
    ([name, value]) => name !== 'cookie' && value !== undefined,
  );
  return filled && !unsaved.get(req) && !cookieIsWithheld(req);
}

/**
 * For a request that the host would not have had without the library. Its middleware must not
 * start, extend or write back a session for it: that could undo a login or a logout made
 * meanwhile. Gives the function to call just before the answer, until when the host's callbacks
 * see the request as it came.
 */
export function leaveSessionUnsaved(req: Request): () => void {
  const key = hostKeyOf(req);
  if (key === undefined) return () => undefined;
  unsaved.set(req, { key });
  // Both packages pass over a session without an id. Its data stays readable for a logger.
  return () => {
    if (!req.raw) req.sessionID = undefined;
    else if (req.session)
      req.session = Object.create(req.session, {
        sessionId: { value: undefined },
      }) as Request['session'];
  };
}
