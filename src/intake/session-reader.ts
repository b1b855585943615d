import type { Config } from '../config/config.js';
import { answerSets, browserHolds, hostKeyOf, hostWillKeep } from '../http/host-session.js';
import type { Request } from '../http/request.js';
import type { SessionRef } from '../model/session.js';
import type { Salted } from '../support/digest.js';
import { type Reporter, tentatively } from '../support/reporter.js';
import { detached } from '../support/text.js';
import type { RequestStates } from './request-state.js';
import { SessionCookie } from './session-cookie.js';

interface Parts {
  config: Pick<Config, 'sessionKey'>;
  states: RequestStates;
  reporter: Reporter;
  salted: Salted;
}

/** Tells which session a request is in. It reads the host's session and never changes it. */
export class SessionReader {
  private readonly cookie: SessionCookie;

  constructor(private readonly parts: Parts) {
    this.cookie = new SessionCookie(parts);
  }

  /** Notes the keys before a login can replace them. It may be called more than once. */
  observe(req: Request): void {
    this.cookie.tend(req);
    if (!req.session) return;
    const state = this.parts.states.of(req);
    state.firstHostKey ??= hostKeyOf(req);
    if (this.parts.config.sessionKey)
      state.firstChosenKey ??= tentatively(() => this.chosenKey(req));
  }

  /** The request's session, if it has one. */
  current(req: Request): SessionRef | undefined {
    const chosen = this.chosenKey(req);
    if (chosen !== undefined) return this.named(chosen);
    const hostKey = hostKeyOf(req);
    const { firstHostKey = hostKey } = this.parts.states.of(req);
    if (hostKey !== undefined && hostKey !== firstHostKey) return this.ofHost(hostKey, undefined);
    const ownKey = this.cookie.keyBeside(req, hostKey);
    if (hostKey !== undefined && this.isEstablished(req, hostKey))
      return this.ofHost(hostKey, ownKey);
    return ownKey === undefined ? undefined : this.named(ownKey);
  }

  /** Starts one of the library's own if there is none. */
  ensure(req: Request): SessionRef {
    this.observe(req);
    return this.current(req) ?? this.named(this.cookie.start(req));
  }

  /** The session that a login or a logout in this very request has ended. */
  replaced(req: Request): SessionRef | undefined {
    const { firstHostKey, firstChosenKey } = this.parts.states.of(req);
    const chosen = this.chosenKey(req);
    if (firstChosenKey !== undefined)
      return firstChosenKey === chosen ? undefined : this.named(firstChosenKey);
    if (chosen === undefined && (firstHostKey === undefined || firstHostKey === hostKeyOf(req)))
      return undefined;
    const ownKey = this.cookie.keyBeside(req, firstHostKey);
    if (firstHostKey !== undefined && browserHolds(req, firstHostKey))
      return this.ofHost(firstHostKey, ownKey);
    return ownKey === undefined ? undefined : this.named(ownKey);
  }

  /** The hashes of every session in which this request's browser may have made an event. */
  hashesOf(req: Request): string[] {
    return [this.current(req), this.replaced(req)]
      .flatMap((session) => [session?.sessionHash, session?.continues])
      .filter((hash) => hash !== undefined);
  }

  private isEstablished(req: Request, hostKey: string): boolean {
    return (
      browserHolds(req, hostKey) ||
      hostWillKeep(req) ||
      answerSets(this.parts.states.responseOf(req), hostKey)
    );
  }

  private chosenKey(req: Request): string | undefined {
    const key: unknown = this.parts.config.sessionKey?.(req);
    if (key && typeof key !== 'string')
      throw new Error('The sessionKey option must return a string.');
    return (key as string | undefined) || undefined;
  }

  private named(key: string): SessionRef {
    return { sessionKey: detached(key), sessionHash: this.hashOf(key) };
  }

  private ofHost(key: string, ownKey: string | undefined): SessionRef {
    return { ...this.named(key), ofHost: true, continues: ownKey && this.hashOf(ownKey) };
  }

  private hashOf(key: string): string {
    return this.parts.salted(`session:${key}`);
  }
}
