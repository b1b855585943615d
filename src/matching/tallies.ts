import { anyOf } from '../storage/dialect.js';
import { type Sql, sql } from '../storage/sql.js';
import { execute, insert, type Work } from '../storage/work.js';

export interface TallyRow {
  hash: string;
  total: number;
}

export type Totals = (key: string) => number;

export function selectTallies(keys: readonly string[]): Sql {
  return sql`SELECT hash, total FROM fingerprint_tallies WHERE ${anyOf('hash', keys)}`;
}

/** One transaction's changes to the counters that all transactions share. */
export class Tallies {
  private readonly pending = new Map<string, number>();

  add(key: string, amount: number): void {
    this.pending.set(key, (this.pending.get(key) ?? 0) + amount);
  }

  /** The stored totals with this transaction's changes. */
  over(rows: readonly TallyRow[]): Totals {
    const stored = new Map(rows.map(({ hash, total }) => [hash, total]));
    return (key) => Math.max(0, (stored.get(key) ?? 0) + (this.pending.get(key) ?? 0));
  }

  *write(): Work<void> {
    const rows = [...this.pending]
      .map(([hash, total]) => ({ hash, total }))
      .filter(({ total }) => total !== 0);
    this.pending.clear();
    yield* insert('fingerprint_tallies', rows, { key: ['hash'], add: ['total'] });
    const lowered = rows.filter(({ total }) => total < 0).map(({ hash }) => hash);
    if (lowered.length === 0) return;
    yield* execute(
      sql`DELETE FROM fingerprint_tallies WHERE ${anyOf('hash', lowered)} AND total <= 0`,
    );
  }
}
