import { LRUCache } from 'lru-cache';
import { cookieIsWithheld, hostKeyOf } from '../http/host-session.js';
import { addressOf, type Request } from '../http/request.js';
import { digest } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import { MINUTE } from '../support/time.js';

const SECURE_COOKIE =
  "The app's session cookie is Secure, but the request looks like plain HTTP, so URLs are stored under http:// and the cookie may never be sent. " +
  "Have the proxy send X-Forwarded-Proto, and set Express's 'trust proxy' or Fastify's trustProxy.";

const NO_CREDENTIAL =
  'A signed-in client keeps no cookie and sends no credential that the library knows, so each of its requests counts as a new session. ' +
  'Set the sessionKey option to something that lasts for one sign-in.';

const NO_TOKEN =
  'A page of another origin calls the app without cookies, so each of its requests counts as a new session. ' +
  "Give its agent token: true, and add agent.headers() to the page's requests.";

/** A few requests may be on their way before the first cookie arrives. */
const STARTS = 4;

/** Notices the set-ups under which a client never keeps the session that it is given. */
export class LostSessions {
  private readonly starts = new LRUCache<string, number>({ max: 1000, ttl: MINUTE });

  constructor(private readonly reporter: Reporter) {}

  /** For each request that starts a session of the library's own. */
  started(req: Request, userId: string | null): void {
    if (hostKeyOf(req) !== undefined && cookieIsWithheld(req))
      this.reporter.warnOnce(SECURE_COOKIE);
    const { headers } = req;
    const fetched =
      headers['sec-fetch-mode'] === 'cors' && /-site$/.test(String(headers['sec-fetch-site']));
    if (!fetched && userId === null) return;
    const client = digest(`${userId} ${addressOf(req)} ${headers['user-agent']}`);
    const count = (this.starts.get(client) ?? 0) + 1;
    this.starts.set(client, count, { noUpdateTTL: true });
    if (count >= STARTS) this.reporter.warnOnce(fetched ? NO_TOKEN : NO_CREDENTIAL);
  }
}
