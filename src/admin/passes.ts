import { readCookie, setCookie } from '../http/cookies.js';
import type { Request } from '../http/request.js';
import type { Call } from '../http/route.js';
import type { Database } from '../storage/database.js';
import { digest, randomText, type Salted, sameSecret } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import { MINUTE } from '../support/time.js';
import { addLink, findOpen, openLink, type OpenPass, removePass } from './pass-rows.js';

const COOKIE = 'fp_admin_session';
const LINK_MS = MINUTE;
const RANDOM_LENGTH = 32;

interface Parts {
  sessionMs: number;
  database: Database;
  reporter: Reporter;
  salted: Salted;
}

/** The way into the admin for an app whose logins a browser's page load does not carry. */
export class Passes {
  constructor(private readonly parts: Parts) {}

  /** The key of a new link. */
  async issue(staffName: string | null): Promise<string> {
    const [key, now] = [this.sign(randomText(24)), Date.now()];
    await this.parts.database.write(() => addLink(digest(key), now, now + LINK_MS, staffName));
    return key;
  }

  /** Uses the link up, and gives this browser the session. */
  async open(call: Call, key: string | null): Promise<boolean> {
    const { database, sessionMs } = this.parts;
    const [hash, value, now] = [this.hashOf(key), this.sign(randomText(24)), Date.now()];
    const session = { hash: digest(value), expiresAt: now + sessionMs };
    if (!hash || !(await database.write(() => openLink(hash, now, session)))) return false;
    this.setCookie(call, value, Math.ceil(sessionMs / 1000));
    return true;
  }

  async heldBy(req: Request): Promise<OpenPass | undefined> {
    const hash = this.hashOf(readCookie(req, COOKIE));
    return hash === undefined
      ? undefined
      : this.parts.database.read(() => findOpen(hash, Date.now()));
  }

  async close(call: Call): Promise<void> {
    const hash = this.hashOf(readCookie(call.req, COOKIE));
    if (hash) await this.parts.database.write(() => removePass(hash));
    this.setCookie(call, '', 0);
  }

  private setCookie({ req, res, base }: Call, value: string, maxAge: number): void {
    setCookie(req, res, this.parts.reporter, () => ({
      name: COOKIE,
      value,
      maxAge,
      path: `${base}/admin`,
    }));
  }

  /** Signed, so that a stranger's guess costs no query. */
  private sign(random: string): string {
    return random + this.parts.salted(`admin pass:${random}`);
  }

  private hashOf(text: string | null | undefined): string | undefined {
    return text && sameSecret(text, this.sign(text.slice(0, RANDOM_LENGTH)))
      ? digest(text)
      : undefined;
  }
}
