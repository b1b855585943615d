import type { Config } from '../config/config.js';
import { answerSets, browserHolds, hostKeyOf, hostWillKeep } from '../http/host-session.js';
import type { Request } from '../http/request.js';
import type { SessionRef } from '../model/session.js';
import type { Salted } from '../support/digest.js';
import { type Reporter, tentatively } from '../support/reporter.js';
import { detached } from '../support/text.js';
import { credentialOf } from './credential.js';
import { LostSessions } from './lost-sessions.js';
import type { PageTokens } from './page-token.js';
import type { RequestStates } from './request-state.js';
import { SessionCookie } from './session-cookie.js';

interface Parts {
  config: Pick<Config, 'sessionKey' | 'cookies'>;
  states: RequestStates;
  tokens: PageTokens;
  /** The user as far as it is known yet. */
  userOf: (req: Request) => string | null;
  reporter: Reporter;
  salted: Salted;
}

/** Tells which session a request is in. It reads the host's session and never changes it. */
export class SessionReader {
  private readonly cookie: SessionCookie;
  private readonly lost: LostSessions;

  constructor(private readonly parts: Parts) {
    this.cookie = new SessionCookie(parts);
    this.lost = new LostSessions(parts.reporter);
  }

  /** Notes the keys before a login can replace them. It may be called more than once. */
  observe(req: Request): void {
    this.cookie.tend(req);
    const state = this.parts.states.of(req);
    state.firstHostKey ??= hostKeyOf(req);
    if (this.parts.config.sessionKey && req.session)
      state.firstChosenKey ??= tentatively(() => this.chosenKey(req));
  }

  /** The request's session, if it has one. */
  current(req: Request): SessionRef | undefined {
    const credential = this.ofCredential(req);
    const held = this.held(req, credential !== undefined);
    if (!credential || !held) return held ?? credential;
    // A policy may have started a session before a guard found the user.
    if (held.sessionKey === this.parts.states.of(req).startedKey) return credential;
    // Its first calls may have come before its cookie or token did.
    return held.ofHost ? held : { ...held, continues: credential.sessionHash };
  }

  /** Starts one of the library's own if there is none. */
  ensure(req: Request): SessionRef {
    this.observe(req);
    const session = this.current(req);
    if (session) return session;
    this.lost.started(req, this.parts.userOf(req));
    return this.named(this.cookie.start(req));
  }

  /** The session that the client holds once the response has ended. A credential is none. */
  kept(req: Request): SessionRef | undefined {
    return this.held(req, this.ofCredential(req) !== undefined, true);
  }

  /** The session that a login or a logout in this very request has ended. */
  replaced(req: Request): SessionRef | undefined {
    const { firstHostKey, firstChosenKey } = this.parts.states.of(req);
    const chosen = this.chosenKey(req);
    if (firstChosenKey !== undefined)
      return firstChosenKey === chosen ? undefined : this.named(firstChosenKey);
    if (chosen === undefined && (firstHostKey === undefined || firstHostKey === hostKeyOf(req)))
      return undefined;
    const own = this.ofCookie(req, firstHostKey);
    const held = firstHostKey !== undefined && browserHolds(req, firstHostKey);
    return held ? this.ofHost(firstHostKey, own) : own;
  }

  /** The hashes of every session in which this request's browser may have made an event. */
  hashesOf(req: Request): string[] {
    return [this.current(req), this.replaced(req), this.parts.tokens.holderOf(req)?.session]
      .flatMap((session) => [session?.sessionHash, session?.continues])
      .filter((hash) => hash !== undefined);
  }

  private held(req: Request, hasCredential: boolean, ended = false): SessionRef | undefined {
    const { states, tokens } = this.parts;
    const chosen = this.chosenKey(req);
    if (chosen !== undefined) return this.named(chosen);
    const hostKey = hostKeyOf(req);
    const { firstHostKey = hostKey } = states.of(req);
    if (hostKey !== undefined && hostKey !== firstHostKey) return this.ofHost(hostKey, undefined);

    const token = tokens.holderOf(req)?.session;
    const own = token ?? this.ofCookie(req, hostKey);
    if (hostKey === undefined) return own;
    // A client with a credential or a token is unlikely to keep the cookie that it is being sent.
    const established =
      browserHolds(req, hostKey) ||
      (hasCredential || token
        ? ended && hostWillKeep(req)
        : hostWillKeep(req) || answerSets(states.responseOf(req), hostKey));
    return established ? this.ofHost(hostKey, own) : own;
  }

  private ofCookie(req: Request, hostKey: string | undefined): SessionRef | undefined {
    const key = this.cookie.keyBeside(req, hostKey);
    return key === undefined ? undefined : this.named(key);
  }

  /** It has no key, so that nothing of the credential is stored but a salted hash. */
  private ofCredential(req: Request): SessionRef | undefined {
    const credential = credentialOf(req);
    const userId = credential === undefined ? null : this.parts.userOf(req);
    if (userId === null) return undefined;
    return {
      sessionKey: '',
      sessionHash: this.parts.salted(`credential:${userId}\n${credential}`),
    };
  }

  private chosenKey(req: Request): string | undefined {
    const key: unknown = this.parts.config.sessionKey?.(req);
    if (key && typeof key !== 'string')
      throw new Error('The sessionKey option must return a string.');
    return (key as string | undefined) || undefined;
  }

  private named(key: string): SessionRef {
    return { sessionKey: detached(key), sessionHash: this.parts.salted(`session:${key}`) };
  }

  private ofHost(key: string, own: SessionRef | undefined): SessionRef {
    // Spreading into an object with more fields takes V8 longer than the hash does.
    const { sessionKey, sessionHash } = this.named(key);
    return { sessionKey, sessionHash, ofHost: true, continues: own?.sessionHash };
  }
}
