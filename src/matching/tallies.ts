import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { execute, insert, select, type Work } from '../storage/work.js';

export type Totals = (key: string) => number;

/** One transaction's changes to the counters that all transactions share. */
export class Tallies {
  private readonly stored = new Map<string, number>();
  private readonly pending = new Map<string, number>();

  /** The totals that have been read, with this transaction's changes. */
  readonly totals: Totals = (key) =>
    Math.max(0, (this.stored.get(key) ?? 0) + (this.pending.get(key) ?? 0));

  add(key: string, amount: number): void {
    this.pending.set(key, (this.pending.get(key) ?? 0) + amount);
  }

  *read(all: readonly string[]): Work<void> {
    const keys: string[] = [];
    for (const key of all) {
      if (this.stored.has(key)) continue;
      this.stored.set(key, 0);
      keys.push(key);
    }
    if (keys.length === 0) return;
    const rows = yield* select<{ hash: string; total: number }>(
      sql`SELECT hash, total FROM fingerprint_tallies WHERE ${anyOf('hash', keys)}`,
    );
    for (const { hash, total } of rows) this.stored.set(hash, total);
  }

  *write(): Work<void> {
    const rows = [...this.pending]
      .map(([hash, total]) => ({ hash, total }))
      .filter(({ total }) => total !== 0);
    this.pending.clear();
    this.stored.clear();
    yield* insert('fingerprint_tallies', rows, { key: ['hash'], add: ['total'] });
    const lowered = rows.filter(({ total }) => total < 0).map(({ hash }) => hash);
    if (lowered.length === 0) return;
    yield* execute(
      sql`DELETE FROM fingerprint_tallies WHERE ${anyOf('hash', lowered)} AND total <= 0`,
    );
  }
}
