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
/** A page sends any number of them at once. Those within this time count as one. */
const BURST_MS = 1000;

/** Notices the set-ups under which a client never keeps the session that it is given. */
export class LostSessions {
  private readonly starts = new LRUCache<string, { count: number; at: number }>({
    max: 1000,
    ttl: MINUTE,
  });

  constructor(private readonly reporter: Reporter) {}

  /** For each request that starts a session of the library's own. */
  started(req: Request, userId: string | null): void {
    if (hostKeyOf(req) !== undefined && cookieIsWithheld(req))
      this.reporter.warnOnce(SECURE_COOKIE);
    const { headers } = req;
    const site = String(headers['sec-fetch-site']);
    const fetched = headers['sec-fetch-mode'] === 'cors' && site.endsWith('-site');
    if (!fetched && userId === null) return;
    const client = digest(`${userId} ${addressOf(req)} ${headers['user-agent']}`);
    const [last, at] = [this.starts.get(client), Date.now()];
    if (last && site.startsWith('same-') && at - last.at < BURST_MS) return;
    const count = (last?.count ?? 0) + 1;
    this.starts.set(client, { count, at }, { noUpdateTTL: true });
    if (count >= STARTS) this.reporter.warnOnce(fetched ? NO_TOKEN : NO_CREDENTIAL);
  }
}
