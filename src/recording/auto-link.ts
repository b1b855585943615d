import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import { hostKeyOf } from '../http/host-session.js';
import type { Request } from '../http/request.js';
import { rawResponse } from '../http/response.js';
import type { Consent } from '../intake/consent.js';
import type { Identity } from '../intake/identity.js';
import { guarded, type Reporter } from '../support/reporter.js';
import { MINUTE } from '../support/time.js';
import type { CompleteRead } from './complete-read.js';
import type { RecordWriter } from './store.js';
import type { Vouching } from './vouching.js';

interface Parts {
  config: Pick<Config, 'autoLink'>;
  consent: Consent;
  identity: Identity;
  writer: RecordWriter;
  vouching: Vouching;
  complete: CompleteRead;
  reporter: Reporter;
}

/**
 * When a response ends, which is after any login that the route made, links the session to its
 * user, and the library's own session to the one that the host has started.
 */
export class AutoLink {
  /** Links are repeated now and then, which tells pruning that the session is still in use. */
  private readonly recent = new LRUCache<string, string>({ max: 20_000, ttl: 5 * MINUTE });

  constructor(private readonly parts: Parts) {}

  watch(req: Request): void {
    const { config, identity, reporter } = this.parts;
    const [state, res] = [identity.stateOf(req), identity.responseOf(req)];
    if (state.watched || !res) return;
    state.watched = true;
    rawResponse(res).on('close', () => {
      const userId = config.autoLink ? identity.userId(req) : null;
      // The request that marked the cookie has handed the session over.
      const mayHaveMoved =
        (state.tended && !state.settled) || state.firstHostKey !== hostKeyOf(req);
      if (userId === null && !(mayHaveMoved && req.session)) return;
      guarded(
        () => this.parts.complete.expect(userId, this.link(req, userId)),
        (error) => reporter.failure('A session could not be linked', error),
      );
    });
  }

  clear(): void {
    this.recent.clear();
  }

  private async link(req: Request, userId: string | null): Promise<void> {
    const { consent, identity, writer } = this.parts;
    const accepted = this.parts.vouching.accepted(req);
    const admitting = identity.tokens.admit(req);
    if (admitting) await admitting;
    const current = identity.session.kept(req);
    const cookieHash = identity.browserOf(req);
    const vouches = accepted && cookieHash !== null;
    for (const session of [identity.session.replaced(req), current]) {
      const next = session === current ? undefined : current?.sessionHash;
      if (!session || (userId === null && !session.continues && !next)) continue;
      const link = `${cookieHash} ${session.continues} ${userId} ${next}`;
      const last = this.recent.get(session.sessionHash);
      if (last === `${link} true` || last === `${link} ${vouches}`) continue;
      const allowed = consent.allows(req);
      if (allowed !== true && !(await allowed)) return;
      // Dated to the request's start, so that an erasure during the request covers it.
      const at = identity.stateOf(req).startedAt;
      const { sessionKey, sessionHash, ofHost, continues } = session;
      const who = { at, sessionKey, sessionHash, ofHost, continues, userId, cookieHash };
      if (writer.add({ kind: 'link', who, ifUnclaimed: session !== current, vouches, next }))
        this.recent.set(session.sessionHash, `${link} ${vouches}`);
    }
  }
}
