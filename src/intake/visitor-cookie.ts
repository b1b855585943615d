import type { Config } from '../config/config.js';
import { readCookie, setCookie } from '../http/cookies.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import { digest, randomText, type Salted } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import { DAY } from '../support/time.js';

const NAME = 'fp_visitor';
/** The longest lifetime that Chromium accepts. */
const MAX_DAYS = 400;

/** How long after its last capture a browser is known by its cookie or token. */
export function browserLifetimeMs({ retentionDays = MAX_DAYS }: Config['privacy']): number {
  return Math.min(MAX_DAYS, retentionDays) * DAY;
}

interface Parts {
  config: Pick<Config, 'privacy' | 'cookies'>;
  reporter: Reporter;
  salted: Salted;
}

/**
 * The visitor cookie: a random value, stored only as a hash. It is signed so that a made-up value
 * is known for one without a query.
 */
export class VisitorCookie {
  constructor(private readonly parts: Parts) {}

  hashOf(req: Request): string | null {
    const value = this.read(req);
    return value === undefined ? null : digest(value);
  }

  /** Sets the request's cookie again, or a new one. */
  renew(req: Request, res: Response): { hash: string; isNew: boolean } {
    const held = this.read(req);
    const value = held ?? this.sign(randomText(24));
    const maxAge = Math.ceil(browserLifetimeMs(this.parts.config.privacy) / 1000);
    setCookie(req, res, this.parts.reporter, () => ({
      ...this.parts.config.cookies,
      name: NAME,
      value,
      maxAge,
    }));
    return { hash: digest(value), isNew: held === undefined };
  }

  private read(req: Request): string | undefined {
    const value = readCookie(req, NAME);
    // Digests are compared so that the time taken says nothing about the signature.
    return value && digest(value) === digest(this.sign(value.slice(0, 32))) ? value : undefined;
  }

  private sign(random: string): string {
    return `${random}.${this.parts.salted(`visitor:${random}`)}`;
  }
}
