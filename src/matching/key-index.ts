import { execute, insert, type Work } from '../storage/work.js';
import { deleteKeys, type ProfileRow, type Search } from './store.js';

interface Listing {
  id: number;
  seenAt: number;
}

const latestFirst = (a: Listing, b: Listing): number => b.seenAt - a.seenAt || b.id - a.id;

/** The heads of the index that one transaction has read, kept as its own changes leave them. */
export class KeyIndex {
  private readonly heads = new Map<string, { limit: number; listings: Listing[] }>();
  /** By visitor and key: the time to store, or null to remove the entry. */
  private readonly changes = new Map<number, Map<string, number | null>>();

  has(key: string): boolean {
    return this.heads.has(key);
  }

  visitorsUnder(key: string): number[] {
    return this.heads.get(key)?.listings.map(({ id }) => id) ?? [];
  }

  /** Takes the result of a search. Changes must have been written before it ran. */
  learn(searches: readonly Search[], rows: readonly ProfileRow[]): void {
    for (const [key, limit] of searches) this.heads.set(key, { limit, listings: [] });
    for (const { visitor_id: id, listed } of rows) {
      for (const entry of listed?.split(',') ?? []) {
        const space = entry.indexOf(' ');
        const seenAt = Number(entry.slice(space + 1));
        this.heads.get(entry.slice(0, space))?.listings.push({ id, seenAt });
      }
    }
    for (const [key] of searches) this.heads.get(key)?.listings.sort(latestFirst);
  }

  /** An entry's time never goes back, so none drops behind those that were not read. */
  put(key: string, id: number, seenAt: number): void {
    this.change(key, id, seenAt);
    const head = this.heads.get(key);
    if (!head) return;
    const others = head.listings.filter((listing) => listing.id !== id);
    head.listings = [{ id, seenAt }, ...others].sort(latestFirst).slice(0, head.limit);
  }

  remove(key: string, id: number): void {
    this.change(key, id, null);
    const head = this.heads.get(key);
    if (!head?.listings.some((listing) => listing.id === id)) return;
    // Who moves up into a full head is unknown, so it is read again if a search needs it.
    if (head.listings.length === head.limit) this.heads.delete(key);
    else head.listings = head.listings.filter((listing) => listing.id !== id);
  }

  *write(): Work<void> {
    const rows: object[] = [];
    for (const [id, times] of this.changes) {
      const stale: string[] = [];
      for (const [hash, at] of times) {
        if (at === null) stale.push(hash);
        else rows.push({ visitor_id: id, seen_at: at, hash });
      }
      if (stale.length > 0) yield* execute(deleteKeys(id, stale));
    }
    this.changes.clear();
    yield* insert('fingerprint_profile_keys', rows, {
      key: ['visitor_id', 'hash'],
      set: ['seen_at'],
    });
  }

  private change(key: string, id: number, at: number | null): void {
    const times = this.changes.get(id) ?? new Map<string, number | null>();
    this.changes.set(id, times.set(key, at));
  }
}
