import { type HostRequest, requireRequest } from '../http/request.js';
import type { Identity } from '../intake/identity.js';
import { type UserId, userIdText } from '../model/user-id.js';
import type { CompleteRead } from '../recording/complete-read.js';
import type { SettledRead } from '../recording/settled-read.js';
import {
  usersOn,
  type Visitor,
  visitorsOf,
  visitorsWhere,
  wasSignedIn,
  whereVisitorIs,
} from './queries.js';

interface Parts {
  identity: Identity;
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
}
