import type { Block } from '../visits/packed.js';
import { groupBy } from '../visits/ranges.js';

/** Bounds the memory of one question, on a site whose every URL is different. */
export const MAX_VALUES = 200_000;

export interface Row {
  /** A value, or for a page its key. */
  text: string;
  urlId: number;
  visits: number;
  /** Of the visits that have the value. */
  pageViews: number;
  /** How often it came up. */
  count: number;
}

/** Adds up one dimension. Within a block it counts by the texts' places, which needs no look-up. */
export class Ranking {
  truncated = false;
  private readonly rows = new Map<string, Row>();
  /** For each text: the last visit that had it, plus one, and the three sums. */
  private sums = new Int32Array(0);
  private used: number[] = [];

  open({ texts }: Block): void {
    if (this.sums.length < 4 * texts.length) this.sums = new Int32Array(8 * texts.length);
  }

  /** The visit's own figures count once, however often it has the value. */
  add(place: number, visit: number, began: number, views: number): void {
    const { sums } = this;
    const i = 4 * place;
    if (sums[i] === 0) this.used.push(place);
    (sums[i + 3] as number)++;
    if (sums[i] === visit + 1) return;
    sums[i] = visit + 1;
    (sums[i + 1] as number) += began;
    (sums[i + 2] as number) += views;
  }

  close({ texts, urlIds }: Block): void {
    const { sums } = this;
    for (const place of this.used) {
      const row = this.rowOf(texts[place] as string, urlIds[place] as number);
      const i = 4 * place;
      if (row) {
        row.visits += sums[i + 1] as number;
        row.pageViews += sums[i + 2] as number;
        row.count += sums[i + 3] as number;
      }
      sums[i] = sums[i + 1] = sums[i + 2] = sums[i + 3] = 0;
    }
    this.used = [];
  }

  rowOf(text: string, urlId: number): Row | undefined {
    const known = this.rows.get(text);
    if (known) return known;
    if (this.rows.size >= MAX_VALUES) return void (this.truncated = true);
    const row = { text, urlId, visits: 0, pageViews: 0, count: 0 };
    this.rows.set(text, row);
    return row;
  }

  all(): Iterable<Row> {
    return this.rows.values();
  }

  get size(): number {
    return this.rows.size;
  }

  /** Highest first. Ties are put in order only when they are reached: most rows are never shown. */
  *by(figure: 'visits' | 'count'): Generator<Row> {
    const ties = groupBy(this.rows.values(), (row) => row[figure]);
    for (const amount of [...ties.keys()].sort((a, b) => b - a)) {
      const texts = (ties.get(amount) as Row[]).map(({ text }) => text).sort();
      for (const text of texts) yield this.rows.get(text) as Row;
    }
  }
}
