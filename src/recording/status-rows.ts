import type { EventRow } from '../model/event-row.js';
import type { StoredRecord } from '../model/record.js';
import { anyOf } from '../storage/dialect.js';
import { raw, sql } from '../storage/sql.js';
import { insert, selectEach, update, type Work } from '../storage/work.js';

type Answered = Pick<EventRow, 'id' | 'token' | 'created_at' | 'session_id'>;

/** After the batch's events: notes on theirs, or on earlier ones, that the answer was an error. */
export function* saveStatuses(records: readonly StoredRecord[]): Work<void> {
  const statuses = new Map<string, number>();
  const times: number[] = [];
  for (const record of records) {
    if (record.kind !== 'link' || !record.failed) continue;
    statuses.set(record.failed.token, record.failed.status);
    times.push(record.who.at);
  }
  if (statuses.size === 0) return;
  const [events, counting] = yield* selectEach<[Answered, object]>(
    sql`SELECT id, token, created_at, session_id FROM fingerprint_events WHERE ${anyOf('created_at', times)}`,
    raw(`SELECT name FROM fingerprint_state WHERE name = 'visits'`),
  );
  // A debounced request has no event, and must leave nothing here either.
  const failed = events.filter(({ token }) => statuses.has(token));
  yield* update(
    'fingerprint_events',
    'id',
    failed.map(({ id, token }) => ({ id, status: statuses.get(token) as number })),
  );
  // Where visits are counted, these may have been counted as good pages already.
  if (counting.length === 0) return;
  const subjects = new Set(
    failed.map(({ session_id, created_at: at }) => `${at} ${at} ${session_id}`),
  );
  yield* insert(
    'fingerprint_rollup_queue',
    [...subjects].map((subject) => ({ kind: 'span', subject })),
    { key: ['kind', 'subject'] },
  );
}
