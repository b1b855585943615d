import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import { rawResponse, type Response } from '../http/response.js';
import type { Consent } from '../intake/consent.js';
import type { Identity, RequestState } from '../intake/identity.js';
import { guarded, type Reporter } from '../support/reporter.js';
import { detached } from '../support/text.js';
import { MINUTE } from '../support/time.js';
import type { RecordWriter } from './store.js';

interface Parts {
  config: Pick<Config, 'autoLink'>;
  consent: Consent;
  identity: Identity;
  writer: RecordWriter;
  reporter: Reporter;
}

/** Links sessions to users when a response ends, which is after any login that the route made. */
export class AutoLink {
  /** Links are repeated now and then, which tells pruning that the session is still in use. */
  private readonly recent = new LRUCache<string, string>({ max: 20_000, ttl: 5 * MINUTE });

  constructor(private readonly parts: Parts) {}

  watch(req: Request, res: Response, state: RequestState): void {
    if (!this.parts.config.autoLink) return;
    rawResponse(res).on('close', () => {
      const userId = this.parts.identity.userId(req);
      if (userId === null) return;
      guarded(
        () => this.link(req, state, userId),
        (error) => this.parts.reporter.failure('A session could not be linked', error),
      );
    });
  }

  clear(): void {
    this.recent.clear();
  }

  private async link(
    req: Request,
    { firstKey, startedAt }: RequestState,
    userId: string,
  ): Promise<void> {
    const { identity, writer } = this.parts;
    const lastKey = identity.sessionKey(req);
    const cookieHash = identity.visitorCookie.hashOf(req);
    for (const sessionKey of new Set([firstKey, lastKey])) {
      // A token-authenticated API gets a new, unsaved session with each request.
      if (sessionKey === undefined || !identity.isEstablished(req, sessionKey)) continue;
      const sessionHash = identity.hashOf(sessionKey);
      const link = `${cookieHash} ${userId}`;
      if (this.recent.get(sessionHash) === link) continue;
      const allowed = this.parts.consent.allows(req);
      if (allowed !== true && !(await allowed)) return;
      // Dated to the request's start, so that an erasure during the request covers it.
      const who = {
        at: startedAt,
        sessionKey: detached(sessionKey),
        sessionHash,
        userId,
        cookieHash,
      };
      if (writer.add({ kind: 'link', who, ifUnclaimed: sessionKey !== lastKey })) {
        this.recent.set(sessionHash, link);
      }
    }
  }
}
