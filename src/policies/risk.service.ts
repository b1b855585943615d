import type { Config } from '../config/config.js';
import { type HostRequest, requireRequest } from '../http/request.js';
import type { Assessment } from '../model/signal.js';
import type { SettledRead } from '../recording/settled-read.js';
import {
  checkEntryOptions,
  checkTarget,
  entriesOf,
  type EntryOptions,
  keyOfEvent,
  type ListEntry,
  type ListKey,
  type ListTarget,
  putEntry,
  removeEntry,
} from '../risk/lists.js';
import type { RiskScorer } from '../risk/scorer.js';
import type { Database } from '../storage/database.js';
import { maskedNetwork } from '../support/address.js';
import { InputError } from '../support/input-error.js';
import type { PolicyEnforcer } from './enforcer.js';
import type { Verdict } from './rules.js';

interface Parts {
  config: Pick<Config, 'privacy'>;
  database: Database;
  read: SettledRead;
  scorer: RiskScorer;
  enforcer: PolicyEnforcer;
}

/** How suspicious a request is and why, and the allow and deny lists. */
export class RiskService {
  /** @internal */
  constructor(private readonly parts: Parts) {}

  /** Computed on demand, and stores nothing. Rejects for an event id that is not stored. */
  async assess(reqOrEventId: HostRequest | string): Promise<Assessment> {
    const assessed =
      typeof reqOrEventId === 'string'
        ? await this.parts.scorer.ofEvent(reqOrEventId)
        : await this.parts.scorer.ofRequest(requireRequest(reqOrEventId));
    if (!assessed) throw new InputError('No event has this id.');
    return assessed.assessment;
  }

  /** What the route's policies decided on this request. Null if it has none. */
  verdict(req: HostRequest): Verdict | null {
    return this.parts.enforcer.verdict(requireRequest(req));
  }

  /** A target is on one list at most: this moves it. Rejects for an event whose browser is not known. */
  allow(target: ListTarget, note?: string | EntryOptions): Promise<void> {
    return this.put('allow', target, note);
  }

  deny(target: ListTarget, note?: string | EntryOptions): Promise<void> {
    return this.put('deny', target, note);
  }

  /** True if the target was on a list. */
  async unlist(target: ListTarget): Promise<boolean> {
    const keys = await this.keysOf(target);
    return this.parts.database.write(function* () {
      let found = false;
      for (const key of keys) found = (yield* removeEntry(key)) || found;
      return found;
    });
  }

  /** Both lists, newest first; or the entry of one target. */
  async entries(target?: ListTarget): Promise<ListEntry[]> {
    const keys = target && (await this.keysOf(target));
    return this.parts.database.read(() => entriesOf(keys));
  }

  /** @internal The key that the target is listed under, and then any that it was before. */
  async keysOf(target: ListTarget): Promise<[ListKey, ...ListKey[]]> {
    const checked = checkTarget(target);
    if ('eventId' in checked) return [await this.parts.read(() => keyOfEvent(checked.eventId))];
    // Requests are judged by their whole address, which is never the masked one that events show.
    const network =
      this.parts.config.privacy.ip === 'masked' && 'ip' in target && maskedNetwork(target.ip);
    return network ? [{ kind: 'address', value: network }, checked] : [checked];
  }

  private async put(
    list: ListEntry['list'],
    target: ListTarget,
    given: string | EntryOptions | undefined,
  ): Promise<void> {
    const options = checkEntryOptions(given);
    const [key] = await this.keysOf(target);
    await this.parts.database.write(() => putEntry(key, list, options));
  }
}
