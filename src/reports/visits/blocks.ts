import { anyOf } from '../../storage/dialect.js';
import { raw, type Sql, sql } from '../../storage/sql.js';
import { execute, insert, select, selectOne, type Work } from '../../storage/work.js';
import { randomText } from '../../support/digest.js';
import { HOUR } from '../../support/time.js';
import { pack, type Packed } from './packed.js';
import type { PlacedVisit, Visit } from './visit.js';

// Visits are written into the newest block, and a visit that changes moves there. So a block never
// grows beyond what can be read without stalling the host, and a closed one seldom changes. Its
// packed form saves reading its rows, and its version tells readers whether their copy still holds.

const BLOCK_EVENTS = 2000;

export interface BlockRow extends Record<'id' | 'first_at' | 'last_at', number> {
  version: string;
}

const NEWEST = raw('(SELECT max(id) FROM fingerprint_rollup_blocks)');

export function* addVisits(visits: readonly PlacedVisit[]): Work<void> {
  if (visits.length === 0) return;
  const newest = yield* selectOne<BlockRow & { events: number | null }>(
    sql`SELECT id, first_at, last_at, version,
        (SELECT sum(events) FROM fingerprint_rollup_visits v WHERE v.block = b.id) AS events
      FROM fingerprint_rollup_blocks b WHERE id = ${NEWEST}`,
  );
  const blocks = new Map<number, BlockRow & { packed: null }>();
  let [id, events] = [newest?.id ?? 1, Number(newest?.events ?? 0)];
  const rows = visits.map((placed) => {
    if (events >= BLOCK_EVENTS) [id, events] = [id + 1, 0];
    events += placed.visit.events;
    const known = blocks.get(id) ?? (id === newest?.id ? newest : placed);
    blocks.set(id, {
      id,
      first_at: Math.min(known.first_at, placed.first_at),
      last_at: Math.max(known.last_at, placed.last_at),
      version: randomText(9),
      packed: null,
    });
    const { trail, first_at, last_at, first_id, last_id, visit } = placed;
    const place = { block: id, trail, first_at, last_at, first_id, last_id };
    return { ...place, events: visit.events, visit: JSON.stringify(visit) };
  });
  yield* insert('fingerprint_rollup_visits', rows);
  yield* insert('fingerprint_rollup_blocks', [...blocks.values()], {
    key: ['id'],
    set: ['first_at', 'last_at', 'version', 'packed'],
  });
}

export function* removeVisits(where: Sql): Work<void> {
  const rows = yield* select<{ block: number }>(
    sql`SELECT DISTINCT block FROM fingerprint_rollup_visits WHERE ${where}`,
  );
  if (rows.length === 0) return;
  const touched = anyOf(
    'id',
    rows.map(({ block }) => block),
  );
  yield* execute(
    sql`DELETE FROM fingerprint_rollup_visits WHERE ${where}`,
    sql`UPDATE fingerprint_rollup_blocks SET version = ${randomText(9)}, packed = NULL WHERE ${touched}`,
    sql`DELETE FROM fingerprint_rollup_blocks WHERE ${touched} AND
      (SELECT 1 FROM fingerprint_rollup_visits v WHERE v.block = fingerprint_rollup_blocks.id LIMIT 1) IS NULL`,
  );
}

function* visitsIn(block: number): Work<Pick<PlacedVisit, 'first_at' | 'last_at' | 'visit'>[]> {
  const rows = yield* select<{ first_at: number; last_at: number; visit: string }>(
    sql`SELECT first_at, last_at, visit FROM fingerprint_rollup_visits WHERE block = ${block}`,
  );
  return rows.map((row) => ({ ...row, visit: JSON.parse(row.visit) as Visit }));
}

/** The blocks that are closed, have no packed form, and hold no visit that is likely to go on. */
export const selectUnpacked = (limit: number): Sql =>
  sql`SELECT id FROM fingerprint_rollup_blocks WHERE packed IS NULL AND id < ${NEWEST}
    AND last_at < ${Date.now() - HOUR} LIMIT ${limit}`;

export function* packBlocks(limit: number): Work<number> {
  const blocks = yield* select<{ id: number }>(selectUnpacked(limit));
  for (const { id } of blocks) {
    const visits = yield* visitsIn(id);
    const first = Math.min(...visits.map((one) => one.first_at), Date.now());
    const last = Math.max(...visits.map((one) => one.last_at), 0);
    yield* execute(sql`UPDATE fingerprint_rollup_blocks SET first_at = ${first}, last_at = ${last},
      packed = ${JSON.stringify(pack(visits))} WHERE id = ${id}`);
  }
  return blocks.length;
}

/** Newest first. */
export function listBlocks(since: number, until: number): Work<BlockRow[]> {
  return select<BlockRow>(sql`SELECT id, first_at, last_at, version FROM fingerprint_rollup_blocks
    WHERE last_at >= ${since} AND first_at < ${until} ORDER BY id DESC`);
}

/** With its version as read here: on a replica it may be older than the one that was listed. */
export function* readBlock(id: number): Work<{ version: string; packed: Packed }> {
  const row = yield* selectOne<{ version: string; packed: string | null }>(
    sql`SELECT version, packed FROM fingerprint_rollup_blocks WHERE id = ${id}`,
  );
  const packed = row?.packed ? (JSON.parse(row.packed) as Packed) : pack(yield* visitsIn(id));
  return { version: row?.version ?? '', packed };
}

/** The texts that blocks leave out. One whose last event has just been pruned is missing. */
export function* readUrls(ids: readonly number[]): Work<Map<number, string | null>> {
  const rows = yield* select<{ id: number; value: string | null }>(
    sql`SELECT id, value FROM fingerprint_urls WHERE ${anyOf('id', ids)}`,
  );
  return new Map(rows.map(({ id, value }) => [id, value]));
}

/** Those of the URLs that have been recorded, and not only measured. */
export function* withPageViews(ids: readonly number[]): Work<Set<number>> {
  const rows = yield* select<{ url_id: number }>(
    sql`SELECT url_id FROM fingerprint_counts WHERE ${anyOf('url_id', ids)}`,
  );
  return new Set(rows.map((row) => row.url_id));
}
