import type { StoredRecord } from '../model/record.js';
import { raw, sql } from '../storage/sql.js';
import { execute, insert, selectOne, type Work } from '../storage/work.js';
import type { Placed } from './guest-rows.js';

/** After the batch's events: notes on theirs, or on earlier ones, that the answer was an error. */
export function* saveStatuses(entries: readonly (Placed & { record: StoredRecord })[]): Work<void> {
  const failed = entries.flatMap(({ record, session }) =>
    record.kind === 'link' && record.failed
      ? { ...record.failed, at: record.who.at, sessionId: session.id }
      : [],
  );
  if (failed.length === 0) return;
  yield* execute(
    ...failed.map(
      ({ status, at, token }) =>
        sql`UPDATE fingerprint_events SET status = ${status} WHERE created_at = ${at} AND token = ${token}`,
    ),
  );
  // Where visits are counted, these may have been counted as good pages already.
  if (!(yield* selectOne(raw(`SELECT name FROM fingerprint_state WHERE name = 'visits'`)))) return;
  const subjects = new Set(failed.map(({ sessionId, at }) => `${at} ${at} ${sessionId}`));
  yield* insert(
    'fingerprint_rollup_queue',
    [...subjects].map((subject) => ({ kind: 'span', subject })),
    { key: ['kind', 'subject'] },
  );
}
