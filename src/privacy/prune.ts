import { forgetBefore } from '../reports/rollups/forget.js';
import { pruneEntries } from '../risk/lists.js';
import type { Database } from '../storage/database.js';
import { anyOf } from '../storage/dialect.js';
import { newEpoch } from '../storage/locks.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { execute, select, selectOne, type Work } from '../storage/work.js';
import { DAY, sleep } from '../support/time.js';
import { pruneTrust } from '../visitors/trust-rows.js';
import { pruneLog } from './action-log.js';
import { removeEvents, removeSessions, removeVisitors, type Step } from './removal.js';
import { inSteps } from './steps.js';

/** No queue holds a record for longer than this, in practice. */
const ERASURE_MARK_MS = 7 * DAY;

const STRETCH = 10_000;

/** The first id past `after` of an old row. Looks through a stretch at a time, and takes no lock. */
async function nextOld(
  database: Database,
  table: Sql,
  old: Sql,
  after: number,
): Promise<number | undefined> {
  for (let from = after; ; await sleep(1)) {
    const next = await database.read(() =>
      selectOne<{ id: number | null }>(sql`SELECT min(id) AS id FROM ${table} WHERE id > ${from}`),
    );
    if (!next?.id) return undefined;
    from = next.id + STRETCH;
    const stretch = sql`id BETWEEN ${next.id} AND ${from}`;
    const found = await database.read(() =>
      selectOne<{ id: number | null }>(
        sql`SELECT min(CASE WHEN ${old} THEN id END) AS id FROM ${table} WHERE ${stretch}`,
      ),
    );
    if (found?.id) return found.id;
  }
}

/**
 * Walks the old rows of a table by id, so that rows that stay are looked at once. Ids follow time
 * only as far as the clocks were right, so more old rows may come after a stretch with none.
 */
async function* walk(
  database: Database,
  name: string,
  old: Sql,
  remove: (ids: number[]) => Work<Partial<Step>>,
): AsyncGenerator<Step> {
  const table = raw(name);
  for (let after = 0, first; (first = await nextOld(database, table, old, after));) {
    after = first - 1;
    const steps = inSteps(database, function* (size) {
      const rows = yield* select<{ id: number; old: number }>(
        sql`SELECT id, CASE WHEN ${old} THEN 1 ELSE 0 END AS old FROM ${table} WHERE id > ${after} ORDER BY id LIMIT ${size}`,
      );
      const ids = rows.filter((row) => row.old).map(({ id }) => id);
      const done = rows.length < size || ids.length === 0;
      return {
        ...(ids.length > 0 ? yield* remove(ids) : {}),
        done,
        last: rows.at(-1)?.id ?? after,
      };
    });
    for await (const step of steps) {
      after = step.last;
      yield step;
    }
  }
}

function* idsWhere(table: string, where: Sql): Work<number[]> {
  return (yield* select<{ id: number }>(sql`SELECT t.id FROM ${raw(table)} t WHERE ${where}`)).map(
    ({ id }) => id,
  );
}

const none = (rows: string): Sql => raw(`(SELECT 1 FROM ${rows} LIMIT 1) IS NULL`);

/** Removes what was last used before the cutoff. Any number of processes may do so at once. */
export async function* pruneBefore(database: Database, cutoff: number): AsyncGenerator<Step> {
  yield* inSteps(database, function* (size) {
    const step = yield* removeEvents(sql`created_at < ${cutoff} ORDER BY created_at`, size);
    yield* execute(
      sql`DELETE FROM fingerprint_hits WHERE ${anyOf('session_id', step.sessionIds)} AND last_at < ${cutoff}`,
    );
    return step;
  });
  yield* walk(database, 'fingerprint_sessions', sql`created_at < ${cutoff}`, function* (ids) {
    const idle = sql`${anyOf('t.id', ids)} AND COALESCE(t.linked_at, 0) < ${cutoff}
      AND ${none('fingerprint_events e WHERE e.session_id = t.id')}`;
    return { sessions: yield* removeSessions(yield* idsWhere('fingerprint_sessions', idle)) };
  });
  yield* walk(database, 'fingerprint_visitors', sql`created_at < ${cutoff}`, function* (ids) {
    yield* execute(
      sql`DELETE FROM fingerprint_accounts WHERE ${anyOf('visitor_id', ids)} AND last_seen_at < ${cutoff}`,
    );
    const idle = sql`${anyOf('t.id', ids)} AND ${none('fingerprint_events e WHERE e.visitor_id = t.id')}
      AND ${none('fingerprint_sessions s WHERE s.visitor_id = t.id')}`;
    return { visitors: yield* removeVisitors(yield* idsWhere('fingerprint_visitors', idle)) };
  });
  yield* inSteps(database, function* (size) {
    return { done: yield* forgetBefore(cutoff, size) };
  });
  yield* inSteps(
    database,
    function* (size) {
      return { done: yield* pruneLog(cutoff, size) };
    },
    { wholeStore: false },
  );
}

/** Removes the hit totals of URLs that have no event left, and so no text, with their rows. */
export function pruneCounts(database: Database): AsyncGenerator<Step> {
  return walk(database, 'fingerprint_urls', sql`value IS NULL`, function* (ids) {
    const urls = yield* select<{ hash: string }>(
      sql`SELECT hash FROM fingerprint_urls WHERE ${anyOf('id', ids)}`,
    );
    yield* execute(
      sql`DELETE FROM fingerprint_counts WHERE ${anyOf('url_id', ids)}`,
      sql`DELETE FROM fingerprint_urls WHERE ${anyOf('id', ids)}`,
    );
    yield* newEpoch();
    return { urlHashes: urls.map(({ hash }) => hash) };
  });
}

/** Removes rows that have a lifetime of their own, whatever the retention. No batch needs them. */
export function pruneExpired(database: Database, now: number): AsyncGenerator<Step> {
  const expired = sql`erased_at < ${now - ERASURE_MARK_MS}`;
  function* step(size: number): Work<Step> {
    const uses = yield* idsWhere('fingerprint_limit_uses', sql`expires_at < ${now} LIMIT ${size}`);
    const marks = yield* select<{ subject: string }>(
      sql`SELECT subject FROM fingerprint_erasures WHERE ${expired} LIMIT ${size}`,
    );
    yield* execute(
      sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('id', uses)}`,
      sql`DELETE FROM fingerprint_erasures WHERE ${expired} AND ${anyOf(
        'subject',
        marks.map(({ subject }) => subject),
      )}`,
    );
    const noTrustLeft = yield* pruneTrust(now, size);
    const noEntryLeft = yield* pruneEntries(now, size);
    return { done: noTrustLeft && noEntryLeft && uses.length < size && marks.length < size };
  }
  return inSteps(database, step, { wholeStore: false });
}
