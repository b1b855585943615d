import type { Config } from '../config/config.js';
import { type Cookie, readCookie, setCookie } from '../http/cookies.js';
import { browserHolds, hostKeyOf, hostWillKeep } from '../http/host-session.js';
import type { Request } from '../http/request.js';
import { randomText, type Salted } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import type { RequestStates } from './request-state.js';

const NAME = 'fp_session';
const VALUE = /^([\w-]{32})(?:\.([\w-]{12}))?$/;

interface Parts {
  config: Pick<Config, 'cookies'>;
  states: RequestStates;
  userOf: (req: Request) => string | null;
  reporter: Reporter;
  salted: Salted;
}

/**
 * The library's own session, for as long as the host has none. Once the host has, the cookie is
 * marked as that session's, so that it ends with it and no page after a logout joins the user's.
 * Removing it then would be a race: the next request may reach another process first.
 */
export class SessionCookie {
  constructor(private readonly parts: Parts) {}

  /** The key that goes with this key of the host's, whether the browser has it or is being sent it. */
  keyBeside(req: Request, hostKey: string | undefined): string | undefined {
    return this.parts.states.of(req).startedKey ?? this.heldBeside(req, hostKey);
  }

  start(req: Request): string {
    const key = (this.parts.states.of(req).startedKey = randomText(24));
    this.tend(req);
    return key;
  }

  /** Keeps the cookie in step with what the request does to the host's session. */
  tend(req: Request): void {
    const { config, states, userOf, reporter } = this.parts;
    const state = states.of(req);
    // `hadUser` is only for a host without keys.
    if (state.tended && state.firstHostKey !== undefined) return;
    if (!(state.startedKey ?? req.headers.cookie?.includes(NAME))) return;
    state.hadUser ||= hostKeyOf(req) === undefined && userOf(req) !== null;
    if (state.tended) return;
    state.tended = true;
    setCookie(req, states.responseOf(req), reporter, () => {
      const cookie = this.change(req);
      return cookie && Object.assign(cookie, config.cookies);
    });
  }

  private heldBeside(req: Request, hostKey: string | undefined): string | undefined {
    const [, key, mark] = VALUE.exec(readCookie(req, NAME) ?? '') ?? [];
    // A route outside the session middleware cannot tell whether the host's session lives.
    return !mark || hostKey === undefined || mark === this.markOf(req, hostKey) ? key : undefined;
  }

  private change(req: Request): Cookie | undefined {
    const [held, hostKey] = [readCookie(req, NAME), hostKeyOf(req)];
    const state = this.parts.states.of(req);
    const { firstHostKey = hostKey, startedKey, hadUser } = state;
    const key = this.keyBeside(req, hostKey);
    const removal = held === undefined ? undefined : { name: NAME, value: '', maxAge: 0 };
    // A login or a logout.
    if (firstHostKey !== hostKey) return removal;
    // A host without keys, as under cookie-session, shows a logout only by what is gone.
    if (hadUser && hostKey === undefined) {
      if (req.session === null || this.parts.userOf(req) === null) return removal;
    }
    if (hostKey === undefined || !(browserHolds(req, hostKey) || hostWillKeep(req)))
      return startedKey === undefined ? undefined : { name: NAME, value: startedKey };
    if (key === undefined) return removal;
    const value = `${key}.${this.markOf(req, hostKey)}`;
    state.settled = value === held;
    return state.settled ? undefined : { name: NAME, value };
  }

  private markOf(req: Request, hostKey: string): string {
    const state = this.parts.states.of(req);
    if (state.marked?.hostKey !== hostKey)
      state.marked = { hostKey, mark: this.parts.salted(`mark:${hostKey}`).slice(0, 12) };
    return state.marked.mark;
  }
}
