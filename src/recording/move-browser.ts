import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { execute, insert, selectEach, type Work } from '../storage/work.js';

/** A browser's passing from one visitor to another, by their row ids. */
export interface Move {
  hash: string;
  from: number;
  to: number;
}

/** Takes a browser's sessions, events and account links along. Safe to repeat. */
export function* moveBrowser({ hash, from, to }: Move): Work<void> {
  const own = sql`SELECT id FROM fingerprint_sessions WHERE cookie_hash = ${hash}`;
  const visited = sql`SELECT session_id FROM fingerprint_guests WHERE cookie_hash = ${hash}`;
  // Sessions first: their locks outlast any batch that still writes events under the old visitor.
  yield* execute(
    sql`UPDATE fingerprint_sessions SET visitor_id = ${to} WHERE cookie_hash = ${hash} AND visitor_id = ${from}`,
    sql`UPDATE fingerprint_events SET visitor_id = ${to}
      WHERE session_id IN (${own}) AND visitor_id = ${from} AND cookie_hash IS NULL`,
    sql`UPDATE fingerprint_events SET visitor_id = ${to}
      WHERE session_id IN (${visited}) AND visitor_id = ${from} AND cookie_hash = ${hash}`,
  );
  const users = sql`SELECT user_id FROM fingerprint_sessions WHERE cookie_hash = ${hash}
    UNION SELECT s.user_id FROM fingerprint_guests g JOIN fingerprint_sessions s ON s.id = g.session_id
    WHERE g.cookie_hash = ${hash} AND g.signed_in = 1`;
  const [links, counted] = yield* selectEach<
    [{ user_id: string; cookie_hash: string }, { id: number }]
  >(
    sql`SELECT * FROM fingerprint_accounts WHERE visitor_id = ${from}
      AND (cookie_hash = ${hash} OR (cookie_hash = '' AND user_id IN (${users})))`,
    sql`SELECT session_id AS id FROM fingerprint_rollup_sessions WHERE session_id IN (${own})
      UNION SELECT session_id FROM fingerprint_rollup_sessions WHERE session_id IN (${visited})`,
  );
  yield* insert(
    'fingerprint_accounts',
    links.map((link) => ({ ...link, visitor_id: to })),
    { key: ['visitor_id', 'user_id', 'cookie_hash'], max: ['last_seen_at'] },
  );
  // A link that names no cookie stays too, if its user also has a session on another browser there.
  const moved = anyOf(
    'user_id',
    links.map((link) => link.user_id),
  );
  yield* execute(sql`DELETE FROM fingerprint_accounts WHERE visitor_id = ${from} AND ${moved}
    AND (cookie_hash = ${hash} OR (cookie_hash = '' AND NOT EXISTS (SELECT 1 FROM fingerprint_sessions s
      WHERE s.visitor_id = ${from} AND s.user_id = fingerprint_accounts.user_id)))`);

  // The admin's rollups follow new events, and these are old ones.
  if (counted.length === 0) return;
  const stale = counted.map(({ id }) => ({ kind: 'session', subject: String(id) }));
  yield* insert('fingerprint_rollup_queue', stale, { key: ['kind', 'subject'] });
}
