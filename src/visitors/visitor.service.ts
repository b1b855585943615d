import { type HostRequest, type Request, requireRequest } from '../http/request.js';
import { rawResponse } from '../http/response.js';
import type { Consent } from '../intake/consent.js';
import type { Identity } from '../intake/identity.js';
import type { SenderReader } from '../intake/sender.js';
import { type Credential, MAX_COOKIE_DAYS } from '../intake/visitor-cookie.js';
import { type UserId, userIdText } from '../model/user-id.js';
import type { CompleteRead } from '../recording/complete-read.js';
import type { SettledRead } from '../recording/settled-read.js';
import type { Database } from '../storage/database.js';
import * as check from '../support/check.js';
import type { Reporter } from '../support/reporter.js';
import { DAY } from '../support/time.js';
import {
  usersOn,
  type Visitor,
  visitorsLike,
  visitorsOf,
  visitorsWhere,
  wasSignedIn,
  whereVisitorIs,
} from './queries.js';
import { hasTrust, saveTrust, withdrawTrust } from './trust-rows.js';

const checkReadOptions = check.shape({ acceptToken: check.boolean });
const checkTrustOptions = check.shape({
  acceptToken: check.boolean,
  days: check.is(
    `a number above 0, at most ${MAX_COOKIE_DAYS}`,
    (days) => typeof days === 'number' && days > 0 && days <= MAX_COOKIE_DAYS,
  ),
});

interface Parts {
  consent: Consent;
  identity: Identity;
  senders: SenderReader;
  database: Database;
  reporter: Reporter;
  read: SettledRead;
  complete: CompleteRead;
}

/** Visitors: one browser over time, and the accounts used on it. */
export class VisitorService {
  /** @internal */
  constructor(private readonly parts: Parts) {}

  async get(id: string): Promise<Visitor | null> {
    const [visitor] = await this.parts.read(() => visitorsWhere(whereVisitorIs(id)));
    return visitor ?? null;
  }

  /** The ids of the users who were signed in on this visitor, earliest first. */
  async usersOf(id: string): Promise<string[]> {
    return this.parts.complete.of(null, () => usersOn(id));
  }

  /**
   * The visitors that were split from this one, or that matching cannot tell from it: the 100 found
   * last, most recently seen first. Each may be another person's machine or a private window.
   */
  async lookAlikesOf(id: string): Promise<Visitor[]> {
    return this.parts.read(() => visitorsLike(id));
  }

  /** Most recently seen first. */
  async forUser(userId: UserId): Promise<Visitor[]> {
    const id = userIdText(userId);
    return this.parts.complete.of(id, () => visitorsOf(id));
  }

  /**
   * Whether the user was signed in, in an earlier request that was neither refused nor failed,
   * under the visitor cookie that this one carries. For a notice; to skip a check, use `isTrusted`.
   */
  async isKnownDevice(req: HostRequest, userId: UserId): Promise<boolean> {
    const id = userIdText(userId);
    await this.parts.identity.tokens.admit(requireRequest(req));
    const cookieHash = this.parts.identity.browserOf(req);
    if (cookieHash === null) return false;
    const { startedAt } = this.parts.identity.stateOf(req);
    return this.parts.read(() => wasSignedIn(id, cookieHash, startedAt));
  }

  /**
   * "Remember this device", for `days` (default 30). Call it after a full sign-in and before the
   * response is sent: it sets the visitor cookie. False without consent, or if storing failed.
   * With `acceptToken`, a request that has the agent's token is trusted by that instead.
   */
  async trust(
    req: HostRequest,
    userId: UserId,
    options: { days?: number; acceptToken?: boolean } = {},
  ): Promise<boolean> {
    const [request, id] = [requireRequest(req), userIdText(userId)];
    checkTrustOptions(options, 'options');
    const { consent, identity, senders, database, reporter } = this.parts;
    if (!(await consent.allows(request))) return false;
    try {
      const at = Date.now();
      const until = at + Math.ceil((options.days ?? 30) * DAY);
      const headers = senders.of(request).headers.row;
      const token = options.acceptToken ? await this.tokenOf(request) : undefined;
      const held = token ?? identity.visitorCookie.credentialOf(request);
      const given = token ?? this.prove(request, until);
      await database.write(() => saveTrust({ userId: id, held, given, headers, at, until }));
      return true;
    } catch (error) {
      reporter.failure('A browser could not be trusted', error);
      return false;
    }
  }

  /**
   * True only in the very browser that `trust` was called with. False if the database fails.
   * Scripts can read the agent's token, so it counts only with `acceptToken`.
   */
  async isTrusted(
    req: HostRequest,
    userId: UserId,
    options: { acceptToken?: boolean } = {},
  ): Promise<boolean> {
    const { identity, database, reporter } = this.parts;
    const [request, id] = [requireRequest(req), userIdText(userId)];
    checkReadOptions(options, 'options');
    const token = options.acceptToken ? await this.tokenOf(request) : undefined;
    const held = token ?? identity.visitorCookie.credentialOf(request);
    if (!held) return false;
    try {
      return await database.read(() => hasTrust(id, held));
    } catch (error) {
      reporter.failure('Trust could not be read, so the browser counts as not trusted', error);
      return false;
    }
  }

  /**
   * Withdraws the user's trust in all browsers, or in those that `devicesFor` now lists under this
   * `visitorId`, which may be `null`. Gives their number.
   */
  async distrust(userId: UserId, visitorId?: string | null): Promise<number> {
    const id = userIdText(userId);
    if (visitorId !== undefined && visitorId !== null) check.text(visitorId, 'visitorId');
    return this.parts.database.write(() => withdrawTrust(id, visitorId));
  }

  /** Only the agent can replace its token, so that has no secret to renew. */
  private async tokenOf(req: Request): Promise<Credential | undefined> {
    const { tokens } = this.parts.identity;
    await tokens.admit(req);
    const holder = tokens.holderOf(req);
    return holder && { hash: holder.browserHash, proof: 'token' };
  }

  private prove(req: Request, until: number): Credential {
    const { identity } = this.parts;
    const res = identity.responseOf(req);
    if (!res || rawResponse(res).headersSent)
      throw new Error('await trust() before the response is sent, as it sets a cookie');
    return identity.visitorCookie.prove(req, res, until);
  }
}
