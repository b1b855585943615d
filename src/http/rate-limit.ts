import { LRUCache } from 'lru-cache';
import { isRunning, MINUTE } from '../support/time.js';
import { tooManyRequests } from './status-error.js';

const REMEMBERED_CLIENTS = 20_000;

/** Counts per client and minute, in this process. */
export class RateLimit {
  private readonly windows = new LRUCache<string, { endsAt: number; used: number }>({
    max: REMEMBERED_CLIENTS,
  });

  constructor(private readonly perMinute: number) {}

  /** Throws a 429 when the client has used up its minute. */
  take(client: string): void {
    const now = Date.now();
    let window = this.windows.get(client);
    if (!window || !isRunning(window.endsAt, MINUTE, now)) {
      this.windows.set(client, (window = { endsAt: now + MINUTE, used: 0 }));
    }
    if (++window.used > this.perMinute) throw tooManyRequests(window.endsAt - now);
  }
}
