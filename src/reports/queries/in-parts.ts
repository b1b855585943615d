import { sleep } from '../../support/time.js';
import type { Pager, Slice } from './paging.js';
import { type Limits, SEARCH_LIMITS } from './search.js';

const PARTS = 10;

/** Walks a page's share of rows in parts, as a read of SQLite holds the host's event loop. */
export function inParts<Row>(
  read: (cursor: string | undefined, limit: number, limits: Limits) => Promise<Slice<Row>>,
  limits = SEARCH_LIMITS,
): Pager<Row> {
  const part = { ...limits };
  for (const name of ['events', 'captures', 'sessions'] as const)
    part[name] = Math.ceil(limits[name] / PARTS);
  return async (cursor, limit) => {
    const rows: Row[] = [];
    for (let parts = 1, from = cursor; ; parts++) {
      const slice = await read(from, limit - rows.length, part);
      rows.push(...slice.rows);
      if (slice.searchedTo === undefined || parts === PARTS) return { ...slice, rows };
      if (rows.length === limit) return { rows, nextCursor: slice.nextCursor };
      from = slice.nextCursor ?? undefined;
      await sleep(0);
    }
  };
}
