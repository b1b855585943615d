import type { HitRow } from '../recording/hit-rows.js';
import { forgetEventsOf } from '../reports/rollups/forget.js';
import { movePageViews } from '../reports/rollups/move.js';
import { anyOf, inAnyBlock } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { execute, insert, select, type Work } from '../storage/work.js';

type Event = Record<'id' | 'created_at' | 'session_id' | 'url_id' | 'kind', number>;
type Count = Record<'url_id' | 'hits' | 'human_hits', number>;

/** Row ids of URLs: each that goes, with the one that takes its place. */
export type Merges = ReadonlyMap<number, number>;

/**
 * In `withWholeStore`: moves up to `size` events, and with the last of them the counts. True when the
 * URLs are gone.
 */
export function* mergeUrls(merges: Merges, size: number): Work<boolean> {
  if (merges.size === 0) return true;
  const gone = [...merges.keys()];
  const into = (urlId: number): number => merges.get(urlId) ?? urlId;
  const events = yield* select<Event>(
    sql`SELECT e.id, e.created_at, e.session_id, e.url_id, e.kind FROM fingerprint_events e
      WHERE ${anyOf('e.url_id', gone)} AND ${inAnyBlock('e')} LIMIT ${size}`,
  );
  for (const target of new Set(events.map(({ url_id }) => into(url_id)))) {
    const ids = events.filter(({ url_id }) => into(url_id) === target).map(({ id }) => id);
    yield* execute(sql`UPDATE fingerprint_events SET url_id = ${target} WHERE ${anyOf('id', ids)}`);
  }
  const sessionIds = [...new Set(events.map((event) => event.session_id))];
  yield* mergeHits(merges, sessionIds);
  yield* movePageViews(events, into);
  yield* forgetEventsOf(sessionIds);
  if (events.length === size) return false;

  const counts = yield* select<Count>(
    sql`SELECT url_id, hits, human_hits FROM fingerprint_counts WHERE ${anyOf('url_id', gone)}`,
  );
  yield* addCounts(counts.map((count) => ({ ...count, url_id: into(count.url_id) })));
  yield* execute(
    sql`DELETE FROM fingerprint_counts WHERE ${anyOf('url_id', gone)}`,
    sql`DELETE FROM fingerprint_urls WHERE ${anyOf('id', gone)}`,
  );
  return true;
}

/** A session that was counted under two of the URLs counts once. */
function* mergeHits(merges: Merges, sessionIds: number[]): Work<void> {
  const ofSessions = anyOf('session_id', sessionIds);
  const rows = yield* select<HitRow>(
    sql`SELECT session_id, url_id, last_at, human FROM fingerprint_hits
      WHERE ${ofSessions} AND ${anyOf('url_id', [...merges].flat())}`,
  );
  const merged = new Map<string, HitRow>();
  const doubles: Count[] = [];
  // Those that stay come first, so that a double is taken from the count that has yet to move.
  for (const row of rows.sort((a, b) => +merges.has(a.url_id) - +merges.has(b.url_id))) {
    const url_id = merges.get(row.url_id) ?? row.url_id;
    const key = `${row.session_id} ${url_id}`;
    const first = merged.get(key);
    if (first)
      doubles.push({ url_id: row.url_id, hits: -1, human_hits: -(first.human & row.human) });
    merged.set(key, {
      session_id: row.session_id,
      url_id,
      last_at: Math.max(row.last_at, first?.last_at ?? 0),
      human: row.human | (first?.human ?? 0),
    });
  }
  yield* execute(
    sql`DELETE FROM fingerprint_hits WHERE ${ofSessions} AND ${anyOf('url_id', [...merges.keys()])}`,
  );
  yield* insert('fingerprint_hits', [...merged.values()], {
    key: ['session_id', 'url_id'],
    set: ['last_at', 'human'],
  });
  yield* addCounts(doubles);
}

function* addCounts(counts: readonly Count[]): Work<void> {
  const sums = new Map<number, Count>();
  for (const { url_id, hits, human_hits } of counts) {
    const sum = sums.get(url_id) ?? { url_id, hits: 0, human_hits: 0 };
    sums.set(url_id, { url_id, hits: sum.hits + hits, human_hits: sum.human_hits + human_hits });
  }
  yield* insert('fingerprint_counts', [...sums.values()], {
    key: ['url_id'],
    add: ['hits', 'human_hits'],
  });
}
