import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import { clientAddress } from '../http/proxy.js';
import { RateLimit } from '../http/rate-limit.js';
import type { Request } from '../http/request.js';
import { StatusError, tooManyRequests } from '../http/status-error.js';
import { subscriberOf } from '../support/address.js';
import { type Salted, sameSecret } from '../support/digest.js';
import { isRunning, MINUTE } from '../support/time.js';
import type { Power } from './operation.js';

const DEFAULT_PER_MINUTE = 600;
const WRONG_KEYS_PER_MINUTE = 60;
const REMEMBERED_ADDRESSES = 20_000;

function unauthorized(message: string): StatusError {
  return new StatusError(401, 'unauthorized', message, { 'www-authenticate': 'Bearer' });
}

/** Admits the holders of `api.keys`, each within its own rate. */
export class Gate {
  private readonly perKey: RateLimit;
  private readonly failures = new LRUCache<string, { endsAt: number; count: number }>({
    max: REMEMBERED_ADDRESSES,
  });

  constructor(
    private readonly options: NonNullable<Config['api']>,
    private readonly salted: Salted,
    private readonly addressHeader: string | undefined,
  ) {
    this.perKey = new RateLimit(options.perMinute ?? DEFAULT_PER_MINUTE);
  }

  /** Gives the key's name. Throws a 401, a 403 or a 429. */
  admit(req: Request, needs?: Power): string {
    const given = /^Bearer +(\S+)$/i.exec(req.headers.authorization ?? '')?.[1];
    if (given === undefined) throw unauthorized('Send an API key as "Authorization: Bearer KEY".');

    const [now, address] = [
      Date.now(),
      this.salted(subscriberOf(clientAddress(req, this.addressHeader) ?? '')),
    ];
    let failed = this.failures.get(address);
    if (!failed || !isRunning(failed.endsAt, MINUTE, now))
      failed = { endsAt: now + MINUTE, count: 0 };
    // Before the comparison: a limit that let a right guess through would not slow guessing.
    if (failed.count >= WRONG_KEYS_PER_MINUTE) throw tooManyRequests(failed.endsAt - now);

    // Every key is compared, so that the time taken does not tell which one matched.
    const index = this.options.keys.map((key) => sameSecret(key, given)).indexOf(true);
    if (index >= 0) {
      this.perKey.take(String(index));
      return this.nameOf(index, needs);
    }
    this.failures.set(address, { ...failed, count: failed.count + 1 });
    throw unauthorized('The API key is not valid.');
  }

  private nameOf(index: number, needs: Power | undefined): string {
    const { keys, grants } = this.options;
    const grant = grants?.find(({ key }) => key === keys[index]);
    if (needs && !grant?.can?.includes(needs))
      throw new StatusError(403, 'forbidden', `This key needs '${needs}' in its api.grants entry.`);
    return grant?.name ?? `Key ${index + 1}`;
  }
}
