import { LRUCache } from 'lru-cache';
import { anyOf } from './dialect.js';
import { raw, sql } from './sql.js';
import { insert, select, type Work } from './work.js';

interface Hashed {
  hash: string;
}

/** A table of values that are stored once and found by their hash, with a cache of their ids. */
export class Dictionary<T extends Hashed> {
  private readonly cache: LRUCache<string, number> | undefined;

  constructor(
    private readonly table: 'fingerprint_urls' | 'fingerprint_headers' | 'fingerprint_components',
    cacheSize: number,
  ) {
    this.cache = cacheSize > 0 ? new LRUCache({ max: cacheSize }) : undefined;
  }

  has(hash: string): boolean {
    return this.cache?.has(hash) ?? false;
  }

  /** Only for ids that are committed. */
  remember(ids: Iterable<[string, number]>): void {
    for (const [hash, id] of ids) this.cache?.set(hash, id);
  }

  clear(): void {
    this.cache?.clear();
  }

  /** The id of each row, stored now if it is new. Ids that were not cached go into `learned` too. */
  *idsOf(rows: readonly T[], learned: Map<string, number>): Work<Map<string, number>> {
    const ids = new Map<string, number>();
    const missing = new Map<string, T>();
    for (const row of rows) {
      const id = ids.get(row.hash) ?? this.cache?.get(row.hash);
      if (id === undefined) missing.set(row.hash, row);
      else ids.set(row.hash, id);
    }
    if (missing.size === 0) return ids;

    yield* insert(this.table, [...missing.values()], { key: ['hash'] });
    // Erasure and pruning remove a URL's text but keep its row, which its counts hang on.
    const blank =
      this.table === 'fingerprint_urls' ? 'CASE WHEN value IS NULL THEN 1 ELSE 0 END' : '0';
    const found = yield* select<Hashed & { id: number; blank: number }>(
      sql`SELECT id, hash, ${raw(blank)} AS blank FROM ${raw(this.table)} WHERE ${anyOf('hash', [...missing.keys()])}`,
    );
    for (const { id, hash } of found) {
      ids.set(hash, id);
      learned.set(hash, id);
    }
    const blanks = found.filter((row) => row.blank).map((row) => missing.get(row.hash) as T);
    yield* insert(this.table, blanks, { key: ['hash'], set: ['value'] });
    return ids;
  }
}
