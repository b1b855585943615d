import type { Config } from '../config/config.js';
import { type Cookie, readCookie, setCookie } from '../http/cookies.js';
import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import type { Response } from '../http/response.js';
import { digest, randomText, type Salted } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import { DAY } from '../support/time.js';

const NAME = 'fp_visitor';
/** The longest lifetime that Chromium accepts. */
export const MAX_COOKIE_DAYS = 400;
const VALUE = /^([\w-]{32}\.[\w-]{22})(?:\.([\w-]{24})\.(\d{1,15})(\.new)?)?$/;

interface Held {
  /** The signed part, which names the browser and never changes. */
  id: string;
  hash: string;
  /** Added by `trust`: a secret, and the time until which the cookie must last. */
  trust?: { proof: string; until: number };
  /** Issued by `trust`, and not yet seen in a capture. */
  unmatched: boolean;
}

/** What a browser is trusted by, as hashes. */
export interface Credential {
  hash: string;
  proof: string;
}

/** How long after its last capture a browser is known by its cookie or token. */
export function browserLifetimeMs({ retentionDays = MAX_COOKIE_DAYS }: Config['privacy']): number {
  return Math.min(MAX_COOKIE_DAYS, retentionDays) * DAY;
}

interface Parts {
  config: Pick<Config, 'privacy' | 'cookies'>;
  reporter: Reporter;
  salted: Salted;
}

function credentialOf(held: Held | undefined): Credential | undefined {
  return held?.trust && { hash: held.hash, proof: digest(held.trust.proof) };
}

/**
 * The visitor cookie: a random value, stored only as a hash. It is signed so that a made-up value
 * is known for one without a query.
 */
export class VisitorCookie {
  /** What `prove` has sent counts for the rest of its request. */
  private readonly proven = new PerRequest<Held>();
  /** Checked once, as several parts ask. */
  private readonly sent = new PerRequest<{ text: string; held: Held | undefined }>();

  constructor(private readonly parts: Parts) {}

  hashOf(req: Request): string | null {
    return this.read(req)?.hash ?? null;
  }

  credentialOf(req: Request): Credential | undefined {
    return credentialOf(this.read(req));
  }

  /** For a capture: sets the request's cookie again, or a new one. */
  renew(req: Request, res: Response): { hash: string; isNew: boolean } {
    const held = this.read(req) ?? this.create();
    setCookie(req, res, this.parts.reporter, () => this.cookieOf(held, false));
    return { hash: held.hash, isNew: held.unmatched };
  }

  /**
   * Sets the cookie with a new secret in it, as a login replaces a session key: whoever planted or
   * copied the earlier value gains nothing. The browser keeps its hash, and with that its history.
   */
  prove(req: Request, res: Response, until: number): Credential {
    const held = this.read(req) ?? this.create();
    const trust = { proof: randomText(18), until: Math.max(until, held.trust?.until ?? 0) };
    if (!this.proven.get(req))
      setCookie(req, res, this.parts.reporter, () =>
        this.cookieOf(this.proven.get(req) as Held, held.unmatched),
      );
    const proven = this.proven.set(req, { ...held, trust });
    return credentialOf(proven) as Credential;
  }

  private create(): Held {
    const id = this.sign(randomText(24));
    return { id, hash: digest(id), unmatched: true };
  }

  private cookieOf({ id, trust }: Held, unmatched: boolean): Cookie {
    const value = trust ? `${id}.${trust.proof}.${trust.until}${unmatched ? '.new' : ''}` : id;
    const kept = browserLifetimeMs(this.parts.config.privacy);
    const ms = Math.min(MAX_COOKIE_DAYS * DAY, Math.max(kept, (trust?.until ?? 0) - Date.now()));
    const cookie = { name: NAME, value, maxAge: Math.ceil(ms / 1000) };
    return Object.assign(cookie, this.parts.config.cookies);
  }

  private read(req: Request): Held | undefined {
    const proven = this.proven.get(req);
    if (proven) return proven;
    const text = readCookie(req, NAME);
    if (text === undefined) return undefined;
    const known = this.sent.get(req);
    return (known?.text === text ? known : this.sent.set(req, { text, held: this.check(text) }))
      .held;
  }

  private check(text: string): Held | undefined {
    const [, id, proof, until, unmatched] = VALUE.exec(text) ?? [];
    if (!id) return undefined;
    const hash = digest(id);
    // Digests are compared so that the time taken says nothing about the signature.
    if (hash !== digest(this.sign(id.slice(0, 32)))) return undefined;
    const trust = proof ? { proof, until: Number(until) } : undefined;
    return { id, hash, trust, unmatched: unmatched !== undefined };
  }

  private sign(random: string): string {
    return `${random}.${this.parts.salted(`visitor:${random}`)}`;
  }
}
