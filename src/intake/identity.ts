import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import type { Who } from '../model/record.js';
import type { SessionRef } from '../model/session.js';
import { userIdText } from '../model/user-id.js';
import type { Salted } from '../support/digest.js';
import { type Reporter, tentatively } from '../support/reporter.js';
import { type RequestState, RequestStates } from './request-state.js';
import { SessionReader } from './session-reader.js';
import { VisitorCookie } from './visitor-cookie.js';

interface Parts {
  config: Pick<Config, 'userId' | 'sessionKey' | 'privacy'>;
  reporter: Reporter;
  salted: Salted;
}

/** Tells whose request it is: the session, the user and the visitor cookie. */
export class Identity {
  readonly session: SessionReader;
  readonly visitorCookie: VisitorCookie;
  private readonly states = new RequestStates();

  constructor(private readonly parts: Parts) {
    this.session = new SessionReader({ ...parts, states: this.states });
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

  /** Starts a session of the library's own if there is none. */
  who(req: Request, userId: string | null): Who {
    const { sessionKey, sessionHash, ofHost, continues } = this.session.ensure(req);
    const cookieHash = this.visitorCookie.hashOf(req);
    return { at: Date.now(), sessionKey, sessionHash, ofHost, continues, userId, cookieHash };
  }

  private readUserId(req: Request): string | null {
    const { userId } = this.parts.config;
    const id = userId ? userId(req) : (req.user?.id ?? req.user?.sub);
    return id === undefined || id === null || id === '' ? null : userIdText(id);
  }
}
