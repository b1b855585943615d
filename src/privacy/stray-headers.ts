import type { Database } from '../storage/database.js';
import { anyOf, noEventHas } from '../storage/dialect.js';
import { newEpoch } from '../storage/locks.js';
import { raw, sql } from '../storage/sql.js';
import { execute, insert, select, selectOne, type Work } from '../storage/work.js';
import type { Step } from './removal.js';
import { inSteps } from './steps.js';

const CURSOR = 'headers checked';

/** The header sets that no pruning has looked at yet. */
function* unchecked(limit: number): Work<number[]> {
  const cursor = yield* selectOne<{ value: string }>(
    sql`SELECT value FROM fingerprint_state WHERE name = ${CURSOR}`,
  );
  const rows = yield* select<{ id: number }>(
    sql`SELECT id FROM fingerprint_headers WHERE id > ${Number(cursor?.value ?? 0)} ORDER BY id LIMIT ${limit}`,
  );
  return rows.map(({ id }) => id);
}

/**
 * Release 1.0.0 stores the headers of a debounced request too, and no event leads to those. Each
 * row is looked at once: one that has an event goes with its last.
 */
export async function* pruneStrayHeaders(database: Database): AsyncGenerator<Step> {
  if ((await database.read(() => unchecked(1))).length === 0) return;
  yield* inSteps(database, function* (size) {
    const ids = yield* unchecked(size);
    if (ids.length === 0) return { done: true };
    const stray = yield* select<{ id: number }>(sql`SELECT t.id FROM fingerprint_headers t
      WHERE ${anyOf('t.id', ids)} AND ${noEventHas('headers_id', raw('t.id'))}`);
    if (stray.length > 0) {
      const gone = stray.map(({ id }) => id);
      yield* execute(sql`DELETE FROM fingerprint_headers WHERE ${anyOf('id', gone)}`);
      yield* newEpoch();
    }
    yield* insert('fingerprint_state', [{ name: CURSOR, value: String(ids.at(-1)) }], {
      key: ['name'],
      set: ['value'],
    });
    return { done: ids.length < size };
  });
}
