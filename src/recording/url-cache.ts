import type { CacheStore } from '../config/options.js';
import type { Reporter } from '../support/reporter.js';
import { DAY, isRunning, within } from '../support/time.js';

const PATIENCE_MS = 50;
const DELETE_PATIENCE_MS = 500;
const PAUSE_MS = 5000;

const keyOf = (hash: string): string => `nest-fingerprint:url:${hash}`;

/**
 * URL ids in the host's cache, shared between processes. Each entry is signed for this database and
 * epoch, so a stale, foreign or damaged one is only a miss.
 */
export class SharedUrlCache {
  private pausedUntil = 0;

  constructor(
    private readonly store: CacheStore,
    private readonly salted: (text: string) => string,
    private readonly reporter: Reporter,
  ) {}

  async get(hashes: readonly string[], epoch: string): Promise<[string, number][]> {
    const entries = await this.attempt(hashes, (hash) => this.store.get(keyOf(hash)));
    return hashes.flatMap((hash, i): [string, number][] => {
      const id = typeof entries[i] === 'string' ? parseInt(entries[i], 10) : NaN;
      return entries[i] === this.entry(hash, id, epoch) ? [[hash, id]] : [];
    });
  }

  set(ids: ReadonlyMap<string, number>, epoch: string): void {
    void this.attempt([...ids], ([hash, id]) =>
      this.store.set(keyOf(hash), this.entry(hash, id, epoch), DAY),
    );
  }

  /** Tried even during a pause. An entry that stays holds no URL, is void, and expires in a day. */
  async delete(hashes: readonly string[]): Promise<void> {
    const { store } = this;
    const remove = (hash: string): unknown =>
      store.delete ? store.delete(keyOf(hash)) : store.del?.(keyOf(hash));
    await this.call(hashes, remove, DELETE_PATIENCE_MS);
  }

  private entry(hash: string, id: number, epoch: string): string {
    return `${id}.${this.salted(`url:${epoch}:${hash}:${id}`)}`;
  }

  private async attempt<T>(items: readonly T[], use: (item: T) => unknown): Promise<unknown[]> {
    return isRunning(this.pausedUntil, PAUSE_MS) ? [] : this.call(items, use, PATIENCE_MS);
  }

  private async call<T>(
    items: readonly T[],
    use: (item: T) => unknown,
    ms: number,
  ): Promise<unknown[]> {
    if (items.length === 0) return [];
    try {
      return await within(ms, 'the cache', Promise.all(items.map(async (item) => await use(item))));
    } catch {
      this.pausedUntil = Date.now() + PAUSE_MS;
      this.reporter.warnOnce(
        'The store in the cache option failed or was slow. It is skipped for a few seconds each time; no record is affected.',
      );
      return [];
    }
  }
}
