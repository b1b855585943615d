import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Database } from '../../storage/database.js';
import { MINUTE } from '../../support/time.js';
import { type BlockRow, listBlocks, readBlock } from '../visits/blocks.js';
import { type Block, compact } from '../visits/packed.js';

const MAX_BYTES = 64 * 2 ** 20;
const KEEP_MS = 15 * MINUTE;
/** How long the event loop is held before the host has its turn. */
const TURN_MS = 8;
/** The blocks between which visits that are still going on move. */
const LIVE_BLOCKS = 16;
const ATTEMPTS = 3;

/** Reads blocks of visits, and keeps them for as long as their versions hold. */
export class BlockReader {
  private readonly cache = new LRUCache<number, { version: string; block: Block }>({
    maxSize: MAX_BYTES,
    sizeCalculation: ({ block }) => block.bytes,
    ttl: KEEP_MS,
    ttlAutopurge: true,
  });

  constructor(private readonly database: Database) {}

  /** Calls `use` with each block that may have steps from `since` to before `until`. */
  async each(
    since: number,
    until: number,
    use: (block: Block, row: BlockRow) => void,
  ): Promise<void> {
    const list = (): Promise<BlockRow[]> => this.database.read(() => listBlocks(since, until));
    let turn = performance.now();
    const giveWay = async (): Promise<void> => {
      if (performance.now() - turn < TURN_MS) return;
      await setImmediate();
      turn = performance.now();
    };
    // A visit that moves while the blocks are read would be counted twice, or not at all.
    let rows = await list();
    let live: Block[];
    for (let attempt = 1; ; attempt++) {
      const newest = rows.slice(0, LIVE_BLOCKS);
      const known = newest.every((row) => this.cache.peek(row.id)?.version === row.version);
      live = [];
      for (const row of newest) live.push(await giveWay().then(() => this.load(row)));
      if (known || attempt === ATTEMPTS) break;
      const now = await list();
      if (now[0]?.version === rows[0]?.version) break;
      rows = now;
    }
    for (const [i, row] of rows.entries()) {
      await giveWay();
      use(live[i] ?? (await this.load(row)), row);
    }
  }

  clear(): void {
    this.cache.clear();
  }

  private async load({ id, version }: BlockRow): Promise<Block> {
    const known = this.cache.get(id);
    if (known?.version === version) return known.block;
    const stored = await this.database.read(() => readBlock(id));
    const block = compact(stored.packed);
    this.cache.set(id, { version: stored.version, block });
    return block;
  }
}
