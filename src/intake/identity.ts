import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import type { Who } from '../model/record.js';
import type { SessionRef } from '../model/session.js';
import { userIdText } from '../model/user-id.js';
import type { Salted } from '../support/digest.js';
import { type Reporter, tentatively } from '../support/reporter.js';
import { isObject } from '../support/text.js';
import { PageTokens, type StoredHolders } from './page-token.js';
import { type RequestState, RequestStates } from './request-state.js';
import { SessionReader } from './session-reader.js';
import { VisitorCookie } from './visitor-cookie.js';

const UNKNOWN_USER =
  'req.user has no id, sub, userId or _id, so signed-in requests count as anonymous. Set the userId option, as in userId: (req) => req.user?.uid.';

interface Parts {
  config: Pick<Config, 'userId' | 'sessionKey' | 'privacy' | 'cookies'>;
  holders: StoredHolders;
  reporter: Reporter;
  salted: Salted;
}

/** Tells whose request it is: the session, the user and the browser. */
export class Identity {
  readonly session: SessionReader;
  readonly tokens: PageTokens;
  readonly visitorCookie: VisitorCookie;
  private readonly states = new RequestStates();

  constructor(private readonly parts: Parts) {
    const tokens = (this.tokens = new PageTokens(parts));
    const userOf = (req: Request): string | null => tentatively(() => this.readUserId(req)) ?? null;
    this.session = new SessionReader({ ...parts, states: this.states, tokens, userOf });
    this.visitorCookie = new VisitorCookie(parts);
  }

  stateOf(req: Request): RequestState {
    return this.states.of(req);
  }

  responseOf(req: Request): Response | undefined {
    return this.states.responseOf(req);
  }

  /** What is known before all of the host's middleware and guards have run. */
  soFar(req: Request): { session: SessionRef | undefined; userId: string | null } {
    return {
      session: tentatively(() => this.session.current(req)),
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

  /** The hash of the token that `tokens.admit` has let in, or else of the visitor cookie. */
  browserOf(req: Request): string | null {
    return this.tokens.holderOf(req)?.browserHash ?? this.visitorCookie.hashOf(req);
  }

  /** Starts a session of the library's own if there is none. */
  who(req: Request, userId: string | null): Who {
    const { sessionKey, sessionHash, ofHost, continues } = this.session.ensure(req);
    const cookieHash = this.browserOf(req);
    return { at: Date.now(), sessionKey, sessionHash, ofHost, continues, userId, cookieHash };
  }

  private readUserId(req: Request): string | null {
    const { userId } = this.parts.config;
    const id = userId ? userId(req) : this.usualId(req);
    return id === undefined || id === null || id === '' ? null : userIdText(id);
  }

  private usualId({ user }: Request): unknown {
    if (!user) return undefined;
    const ids = isObject(user) ? [user.id, user.sub, user.userId, user._id] : [];
    // An empty object, or one whose id is null, is how some apps say "a guest".
    const guest = isObject(user) && Object.keys(user).length === 0;
    if (!guest && ids.every((id) => id === undefined)) this.parts.reporter.warnOnce(UNKNOWN_USER);
    return ids.find((id) => id !== undefined && id !== null);
  }
}
