import type { Context } from '../core/services.js';
import { type HostRequest, requireRequest } from '../http/request.js';
import { allOf, sql } from '../storage/sql.js';
import { change, insert } from '../storage/work.js';
import { InputError } from '../support/input-error.js';
import { isClean } from '../support/text.js';
import type { Assessor } from '../risk/scorer.js';
import { entriesWhere, keyOf, type ListEntry, type ListTarget } from '../risk/lists.js';
import type { Policy } from './enforcer.js';
import type { Verdict } from './rules.js';
import type { Assessment } from '../model/signal.js';

/** How suspicious a request is and why, and the allow and deny lists. */
export class RiskService {
  /** @internal */
  constructor(
    private readonly context: Context,
    private readonly assessor: Assessor,
    private readonly policy: Policy,
  ) {}

  /** Computed on demand, and stores nothing. Rejects for an event id that is not stored. */
  async assess(reqOrEventId: HostRequest | string): Promise<Assessment> {
    const assessed =
      typeof reqOrEventId === 'string'
        ? await this.assessor.ofEvent(reqOrEventId)
        : await this.assessor.ofRequest(requireRequest(reqOrEventId));
    if (!assessed) throw new InputError('No event has this id.');
    return assessed.assessment;
  }

  /** What the route's policies decided on this request. Null if it has none. */
  verdict(req: HostRequest): Verdict | null {
    return this.policy.verdict(requireRequest(req));
  }

  /** A target is on one list at most: this moves it. */
  allow(target: ListTarget, note?: string): Promise<void> {
    return this.put('allow', target, note);
  }

  deny(target: ListTarget, note?: string): Promise<void> {
    return this.put('deny', target, note);
  }

  /** True if the target was on a list. */
  async unlist(target: ListTarget): Promise<boolean> {
    const { kind, value } = keyOf(target);
    const statement = sql`DELETE FROM fingerprint_list_entries WHERE kind = ${kind} AND value = ${value}`;
    return (await this.context.database.write(() => change(statement))) > 0;
  }

  /** Both lists, newest first; or the entry of one target. */
  async entries(target?: ListTarget): Promise<ListEntry[]> {
    const key = target && keyOf(target);
    return this.context.database.read(() =>
      entriesWhere(allOf([key && sql`kind = ${key.kind} AND value = ${key.value}`])),
    );
  }

  private async put(
    list: ListEntry['list'],
    target: ListTarget,
    note: string | undefined,
  ): Promise<void> {
    if (note !== undefined && !(typeof note === 'string' && isClean(note, 255))) {
      throw new InputError('note must be a string of at most 255 printable characters.');
    }
    const row = { ...keyOf(target), list, note: note ?? null, created_at: Date.now() };
    await this.context.database.write(() =>
      insert('fingerprint_list_entries', [row], {
        key: ['kind', 'value'],
        set: ['list', 'note', 'created_at'],
      }),
    );
  }
}
