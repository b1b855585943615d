import type { Config } from '../config/config.js';
import { readCookie, setCookie } from '../http/cookies.js';
import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import type { Who } from '../model/record.js';
import { userIdText } from '../model/user-id.js';
import { randomText, type Salted } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import { detached } from '../support/text.js';
import { VisitorCookie } from './visitor-cookie.js';

const SESSION_COOKIE = 'fp_session';
const SESSION_COOKIE_VALUE = /^[\w-]{32}$/;

export interface RequestState {
  /** When the library first saw the request. */
  readonly startedAt: number;
  /** Fastify's. An Express request leads to its response by itself. */
  reply: Response | undefined;
  /** The key of the library's own session, if it was started in this request. */
  startedKey: string | undefined;
  /** The session key from before any login in this request, once a session middleware has run. */
  firstKey: string | undefined;
  /** Where the library's router was mounted for this request. */
  prefix: string | undefined;
  observed: boolean;
}

interface Parts {
  config: Pick<Config, 'userId' | 'sessionKey' | 'privacy'>;
  reporter: Reporter;
  salted: Salted;
}

/** Tells whose request it is: the session, the user and the visitor cookie. */
export class Identity {
  readonly visitorCookie: VisitorCookie;
  private readonly states = new PerRequest<RequestState>();

  constructor(private readonly parts: Parts) {
    this.visitorCookie = new VisitorCookie(parts);
  }

  stateOf(req: Request): RequestState {
    return (
      this.states.get(req) ??
      this.states.set(req, {
        startedAt: Date.now(),
        reply: undefined,
        startedKey: undefined,
        firstKey: undefined,
        prefix: undefined,
        observed: false,
      })
    );
  }

  responseOf(req: Request): Response | undefined {
    return req.res ?? this.stateOf(req).reply;
  }

  /** Notes the session key before a login can replace it. */
  noteKey(req: Request, state: RequestState): void {
    state.firstKey ??= req.session ? tentatively(() => this.sessionKey(req)) : undefined;
  }

  /** What is known before all of the host's middleware and guards have run. */
  soFar(req: Request): { sessionKey: string | undefined; userId: string | null } {
    return {
      sessionKey: tentatively(() => this.sessionKey(req)),
      userId: tentatively(() => this.readUserId(req)) ?? null,
    };
  }

  userId(req: Request): string | null {
    try {
      return this.readUserId(req);
    } catch (error) {
      this.parts.reporter.failure(
        'The user id could not be read, so the request counts as anonymous (userId option)',
        error,
      );
      return null;
    }
  }

  /** The request's session key, without starting a session. */
  sessionKey(req: Request): string | undefined {
    return this.chosenKey(req) ?? this.hostKey(req) ?? this.ownKey(req);
  }

  hashOf(sessionKey: string): string {
    return this.parts.salted(`session:${sessionKey}`);
  }

  /** Whether the browser holds this key or is being sent it, so that it will be seen again. */
  isEstablished(req: Request, key: string): boolean {
    if (cookieHolds(req.headers.cookie, key) || key === this.chosenKey(req)) return true;
    return cookieHolds(String(this.responseOf(req)?.getHeader('set-cookie')), key);
  }

  /** Starts a session if there is none. */
  who(req: Request, userId: string | null): Who {
    const sessionKey =
      this.chosenKey(req) ?? this.keepHostSession(req) ?? this.ownKey(req) ?? this.start(req);
    const cookieHash = this.visitorCookie.hashOf(req);
    return {
      at: Date.now(),
      sessionKey: detached(sessionKey),
      sessionHash: this.hashOf(sessionKey),
      userId,
      cookieHash,
    };
  }

  private readUserId(req: Request): string | null {
    const { userId } = this.parts.config;
    const id = userId ? userId(req) : (req.user?.id ?? req.user?.sub);
    return id === undefined || id === null || id === '' ? null : userIdText(id);
  }

  private chosenKey(req: Request): string | undefined {
    const key: unknown = this.parts.config.sessionKey?.(req);
    if (key && typeof key !== 'string')
      throw new Error('The sessionKey option must return a string.');
    return (key as string | undefined) || undefined;
  }

  /** express-session's or @fastify/session's id. cookie-session has none. */
  private hostKey(req: Request): string | undefined {
    const { session } = req;
    const key = session && (req.raw ? session.sessionId : req.sessionID);
    return typeof key === 'string' ? key : undefined;
  }

  /**
   * A session that is never modified may never be saved. Only a new one is touched: saving an
   * existing one at the end of a slow request would undo a logout made meanwhile.
   */
  private keepHostSession(req: Request): string | undefined {
    const key = this.hostKey(req);
    if (key && req.session && !cookieHolds(req.headers.cookie, key))
      req.session.fingerprinted ??= true;
    return key;
  }

  private ownKey(req: Request): string | undefined {
    const value = readCookie(req, SESSION_COOKIE);
    return value && SESSION_COOKIE_VALUE.test(value) ? value : this.states.get(req)?.startedKey;
  }

  private start(req: Request): string {
    const state = this.stateOf(req);
    state.startedKey = randomText(24);
    setCookie(req, this.responseOf(req), SESSION_COOKIE, state.startedKey);
    return state.startedKey;
  }
}

/** The host's function may need something that comes later. Recording asks again, and reports. */
function tentatively<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function cookieHolds(header: string | undefined, key: string): boolean {
  return header !== undefined && (header.includes(key) || header.includes(encodeURIComponent(key)));
}
