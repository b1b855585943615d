import type { Database } from '../storage/database.js';
import { Counter } from './counter.js';
import { countsOf } from './queries.js';

/** A query takes in no further call once it has this many hashes. */
const SHARED_HASHES = 500;

interface Gathering {
  hashes: (readonly string[])[];
  size: number;
  totals: Promise<Counter<string>>;
}

/** A commit lets its requests go on at the same moment. Their counts then share one query. */
export class CountReader {
  private readonly open = new Map<boolean, Gathering>();

  constructor(private readonly database: Database) {}

  /** The totals by hash, perhaps with those of other calls. */
  read(hashes: readonly string[], excludeBots: boolean): Promise<Counter<string>> {
    let gathering = this.open.get(excludeBots);
    if (!gathering || gathering.size >= SHARED_HASHES) {
      const all: Gathering['hashes'] = [];
      gathering = { hashes: all, size: 0, totals: this.query(all, excludeBots) };
      this.open.set(excludeBots, gathering);
    }
    gathering.hashes.push(hashes);
    gathering.size += hashes.length;
    return gathering.totals;
  }

  private async query(hashes: Gathering['hashes'], excludeBots: boolean): Promise<Counter<string>> {
    // No timer: nobody waits for company, and the host's tests may have stopped the clock.
    await Promise.resolve();
    this.open.delete(excludeBots);
    const rows = await this.database.read(() => countsOf(hashes.flat(), excludeBots));
    return new Counter(rows.map(({ hash, total }) => [hash, total]));
  }
}
