import type { Actor } from '../model/action.js';
import { isHeld } from '../privacy/held.js';
import type { PrivacyService, RemovalOptions } from '../privacy/privacy.service.js';
import type { Removed } from '../privacy/removal.js';
import { type CheckedSubject, keyOfSubject } from '../privacy/subject.js';
import {
  checkEntryOptions,
  type EntryOptions,
  type ListEntry,
  type ListKey,
  putEntry,
  removeEntry,
  toEntry,
} from '../risk/lists.js';
import type { Database } from '../storage/database.js';
import { shareStore } from '../storage/locks.js';
import type { Work } from '../storage/work.js';
import { withdrawTrust } from '../visitors/trust-rows.js';
import { logAction, type NewAction } from './log.js';

interface Parts {
  database: Database;
  privacy: PrivacyService;
}

type Log = (action: Omit<NewAction, keyof Actor>) => Work<void>;

/**
 * What one person or key does through the admin, the API or the command line. A change and its
 * line in the log share a transaction, and what takes several is logged first: nothing is done
 * that the log does not show.
 */
export class Actions {
  constructor(
    private readonly parts: Parts,
    private readonly actor: () => Actor | Promise<Actor>,
  ) {}

  list(list: ListEntry['list'], key: ListKey, given: EntryOptions): Promise<ListEntry> {
    const options = checkEntryOptions(given);
    return this.write(function* (log) {
      const times = { created_at: Date.now(), expires_at: options.expiresAt?.getTime() ?? null };
      yield* putEntry(key, list, options, times.created_at);
      yield* log({ action: list, ...key, ...times });
      return toEntry({ list, ...key, note: options.note ?? null, ...times, split_from: null });
    });
  }

  /** True if any was on a list. */
  unlist(keys: readonly ListKey[]): Promise<boolean> {
    return this.write(function* (log) {
      let found = false;
      for (const key of keys) {
        if (!(yield* removeEntry(key))) continue;
        found = true;
        yield* log({ action: 'unlist', ...key });
      }
      return found;
    });
  }

  /** Gives the number of browsers. */
  distrust(userId: string, visitorId: string | null | undefined): Promise<number> {
    return this.write(function* (log) {
      const count = yield* withdrawTrust(userId, visitorId);
      const detail = `${count} browser${count === 1 ? '' : 's'}`;
      if (count > 0) yield* log({ action: 'distrust', kind: 'user', value: userId, detail });
      return count;
    });
  }

  /** Call between reading an export and handing it out. False if the subject is not stored. */
  exported(subject: CheckedSubject): Promise<boolean> {
    return this.write(function* (log) {
      // Or the id could be written just after an erasure has removed it.
      yield* shareStore();
      const held = yield* isHeld(subject);
      if (held) yield* log({ action: 'export', ...keyOfSubject(subject) });
      return held;
    });
  }

  /** The file's filter is left out, as it may name someone. */
  downloaded(file: string): Promise<void> {
    return this.write((log) => log({ action: 'download', detail: file }));
  }

  /** It erases even if nothing is `held`: another process may have records in its queue. */
  async erase(
    subject: CheckedSubject,
    options: RemovalOptions & { keepDenied?: boolean } = {},
  ): Promise<{ held: boolean; removed: Removed }> {
    const { privacy } = this.parts;
    const held = await privacy.holds(subject);
    const detail = options.keepDenied ? 'Deny entries were kept' : null;
    if (held)
      await this.write((log) => log({ action: 'erase', kind: keyOfSubject(subject).kind, detail }));
    return { held, removed: await privacy.erase(subject, options) };
  }

  /** Pruning shortens the log too, so it leaves a line of its own. */
  async prune(detail: string, options: RemovalOptions): Promise<Removed> {
    await this.write((log) => log({ action: 'prune', detail }));
    return this.parts.privacy.prune(options);
  }

  private async write<T>(work: (log: Log) => Work<T>): Promise<T> {
    const actor = await this.actor();
    return this.parts.database.write(() => work((action) => logAction({ ...action, ...actor })));
  }
}
