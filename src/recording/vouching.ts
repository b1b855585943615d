import { LRUCache } from 'lru-cache';
import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import { rawResponse } from '../http/response.js';
import type { Identity } from '../intake/identity.js';
import type { Who } from '../model/record.js';
import { MINUTE } from '../support/time.js';
import type { RecordWriter } from './store.js';

interface Parts {
  identity: Identity;
  writer: RecordWriter;
}

/**
 * Decides which requests make their browser known to an account. A record is made before the
 * host has answered, and the host may yet turn its user away, so a link follows the answer.
 */
export class Vouching {
  private readonly refusals = new PerRequest<true>();
  private readonly recent = new LRUCache<string, true>({ max: 20_000, ttl: 5 * MINUTE });

  constructor(private readonly parts: Parts) {}

  /** For a policy's refusal, which the host may turn into a redirect or a page. */
  refuse(req: Request): void {
    this.refusals.set(req, true);
  }

  /** Whether the host has answered, and not with an error. Until it has, the status reads 200. */
  accepted(req: Request): boolean {
    if (this.refusals.get(req)) return false;
    const res = this.parts.identity.responseOf(req);
    // A socket's handshake has no answer to wait for.
    if (!res) return true;
    const { writableEnded, statusCode } = rawResponse(res);
    return writableEnded && statusCode < 400;
  }

  /** Vouches for the record's browser if the request turns out to be accepted. */
  follow(req: Request, who: Who): void {
    if (who.userId === null || who.cookieHash === null) return;
    const key = `${who.sessionHash} ${who.cookieHash} ${who.userId}`;
    if (this.recent.has(key)) return;
    const vouch = (): void => {
      if (this.recent.has(key) || !this.accepted(req)) return;
      if (this.parts.writer.add({ kind: 'link', who, ifUnclaimed: false, vouches: true }))
        this.recent.set(key, true);
    };
    const res = this.parts.identity.responseOf(req);
    if (!res || rawResponse(res).writableEnded) vouch();
    else rawResponse(res).once('close', vouch);
  }

  clear(): void {
    this.recent.clear();
  }
}
