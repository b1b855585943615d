import { type HostRequest, requireRequest } from '../http/request.js';
import type { Assessment } from '../model/signal.js';
import type { SettledRead } from '../recording/settled-read.js';
import {
  checkTarget,
  entriesOf,
  keyOfEvent,
  type ListEntry,
  type ListKey,
  type ListTarget,
  putEntry,
  removeEntry,
} from '../risk/lists.js';
import type { RiskScorer } from '../risk/scorer.js';
import type { Database } from '../storage/database.js';
import { InputError } from '../support/input-error.js';
import { isClean } from '../support/text.js';
import type { PolicyEnforcer } from './enforcer.js';
import type { Verdict } from './rules.js';

interface Parts {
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
  allow(target: ListTarget, note?: string): Promise<void> {
    return this.put('allow', target, note);
  }

  deny(target: ListTarget, note?: string): Promise<void> {
    return this.put('deny', target, note);
  }

  /** True if the target was on a list. */
  async unlist(target: ListTarget): Promise<boolean> {
    const key = await this.keyOf(target);
    return this.parts.database.write(() => removeEntry(key));
  }

  /** Both lists, newest first; or the entry of one target. */
  async entries(target?: ListTarget): Promise<ListEntry[]> {
    const key = target && (await this.keyOf(target));
    return this.parts.database.read(() => entriesOf(key));
  }

  private async put(
    list: ListEntry['list'],
    target: ListTarget,
    note: string | undefined,
  ): Promise<void> {
    if (note !== undefined && !(typeof note === 'string' && isClean(note, 255))) {
      throw new InputError('note must be a string of at most 255 printable characters.');
    }
    const key = await this.keyOf(target);
    await this.parts.database.write(() => putEntry(key, list, note ?? null));
  }

  private async keyOf(target: ListTarget): Promise<ListKey> {
    const checked = checkTarget(target);
    return 'eventId' in checked ? this.parts.read(() => keyOfEvent(checked.eventId)) : checked;
  }
}
