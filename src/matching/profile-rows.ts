import { StorageError } from '../storage/errors.js';
import { insert, select, update, type Work } from '../storage/work.js';
import { KeyIndex } from './key-index.js';
import { networkKey, networksOf, searchKeys } from './keys.js';
import { type Profile, sameFingerprint, type Snapshot } from './profile.js';
import {
  type ProfileRow,
  type Search,
  selectCandidates,
  selectLocked,
  type Stored,
} from './store.js';

/** The most visitors that one key contributes to a search. */
const PER_KEY = 12;
/** More on the capture's own network, where a browser must not be lost behind its private windows. */
const PER_NETWORK = 32;

export function searchesFor(now: Snapshot): Search[] {
  const limits = new Map(searchKeys(now, []).map((key) => [key, PER_KEY]));
  if (now.network !== null) limits.set(networkKey(now, now.network), PER_NETWORK);
  return [...limits];
}

/**
 * The profiles that one transaction has read, and what it changes in them. A later capture of a
 * batch sees what the earlier ones did, as if each had been written in turn.
 */
export class ProfileRows {
  private readonly index = new KeyIndex();
  /** Null for a visitor that has no profile. */
  private readonly known = new Map<number, Stored | null>();
  /** The stored text of those that were read without a lock. */
  private readonly unlocked = new Map<number, string>();
  private readonly saved = new Set<number>();
  private readonly lowered = new Set<number>();

  *read(allSearches: readonly Search[], allIds: readonly number[]): Work<void> {
    const searches = [...new Map(allSearches)].filter(([key]) => !this.index.has(key));
    const ids = this.unread(allIds);
    if (searches.length + ids.length === 0) return;
    yield* this.write();
    const rows = yield* select<ProfileRow>(selectCandidates(searches, ids));
    this.index.learn(searches, rows);
    for (const row of rows) if (this.learn(row)) this.unlocked.set(row.visitor_id, row.profile);
    for (const id of ids) if (!this.known.has(id)) this.known.set(id, null);
  }

  /** Reads and locks those that have not been read. Others are locked when they are written. */
  *lock(all: readonly number[]): Work<void> {
    const ids = this.unread(all);
    if (ids.length === 0) return;
    for (const row of yield* select<ProfileRow>(selectLocked(ids))) this.learn(row);
    for (const id of ids) if (!this.known.has(id)) this.known.set(id, null);
  }

  knowEmpty(id: number): void {
    this.known.set(id, null);
  }

  profileOf(id: number): Profile | undefined {
    return this.known.get(id)?.profile;
  }

  /** The latest visitors under each key, and one more by its id. They must have been read. */
  candidates(searches: readonly Search[], id: number | null): Stored[] {
    const ids = new Set(searches.flatMap(([key]) => this.index.visitorsUnder(key)));
    if (id !== null) ids.add(id);
    return [...ids].flatMap((one) => this.known.get(one) ?? []);
  }

  save(id: number, profile: Profile, before?: Profile): void {
    this.known.set(id, { id, presence: 1, profile });
    this.saved.add(id);
    this.lowered.delete(id);
    const networks = networksOf(profile);
    // The keys of networks other than the latest keep the time of their own last use.
    const fresh = searchKeys(profile, networks.slice(0, 1));
    for (const key of fresh) this.index.put(key, id, profile.at);
    if (before ? sameFingerprint(before, profile) : networks.length <= 1) return;
    const kept = searchKeys(profile, networks);
    const old = before ? searchKeys(before, networksOf(before)) : [];
    for (const key of old) if (!kept.includes(key)) this.index.remove(key, id);
    for (const key of kept) if (!old.includes(key)) this.index.put(key, id, profile.at);
  }

  lowerPresence(visitor: Stored): void {
    this.known.set(visitor.id, visitor);
    if (!this.saved.has(visitor.id)) this.lowered.add(visitor.id);
  }

  *write(): Work<void> {
    yield* this.confirm([...this.saved].filter((id) => this.unlocked.has(id)));
    const [saved, lowered] = [this.saved, this.lowered].map((ids) =>
      [...ids].map((id) => this.known.get(id) as Stored),
    ) as [Stored[], Stored[]];
    this.saved.clear();
    this.lowered.clear();
    yield* insert(
      'fingerprint_profiles',
      saved.map(({ id, presence, profile }) => ({
        visitor_id: id,
        presence,
        profile: JSON.stringify(profile),
      })),
      { key: ['visitor_id'], set: ['presence', 'profile'] },
    );
    yield* update(
      'fingerprint_profiles',
      'visitor_id',
      lowered.map(({ id, presence }) => ({ visitor_id: id, presence })),
    );
    yield* this.index.write();
  }

  /** Locking every candidate would make all captures take turns, so only the chosen are, late. */
  private *confirm(ids: readonly number[]): Work<void> {
    if (ids.length === 0) return;
    const rows = yield* select<ProfileRow>(selectLocked(ids));
    const same = rows.filter((row) => row.profile === this.unlocked.get(row.visitor_id));
    if (same.length < ids.length)
      throw new StorageError('another process changed a visitor during its match', 'conflict');
    for (const id of ids) this.unlocked.delete(id);
  }

  private unread(ids: readonly number[]): number[] {
    return [...new Set(ids)].filter((id) => !this.known.has(id));
  }

  /** False if it is known already, perhaps with changes. */
  private learn({ visitor_id: id, presence, profile }: ProfileRow): boolean {
    if (this.known.has(id)) return false;
    this.known.set(id, { id, presence, profile: JSON.parse(profile) as Profile });
    return true;
  }
}
