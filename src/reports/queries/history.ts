import type { EventRow } from '../../model/event-row.js';
import type { Components } from '../../model/observation.js';
import { componentsOf } from '../../model/record.js';
import { sql } from '../../storage/sql.js';
import { select, selectEach, selectOne, type Work } from '../../storage/work.js';
import { whereVisitorIs } from '../../visitors/queries.js';

export const MAX_ACCOUNTS = 100;

/** An account that was used on a visitor. */
export interface AccountRow {
  user_id: string;
  visitor: string;
  first_at: number;
  last_at: number;
}

/** For a visitor its accounts; for a user the other accounts on that user's visitors. */
export function* linkedAccounts(kind: 'user' | 'visitor', id: string): Work<AccountRow[]> {
  const where =
    kind === 'visitor'
      ? whereVisitorIs(id)
      : sql`a.user_id <> ${id}
        AND a.visitor_id IN (SELECT visitor_id FROM fingerprint_accounts WHERE user_id = ${id})`;
  return yield* select<AccountRow>(sql`
    SELECT a.user_id, v.public_id AS visitor, min(a.first_seen_at) AS first_at, max(a.last_seen_at) AS last_at
    FROM fingerprint_accounts a JOIN fingerprint_visitors v ON v.id = a.visitor_id WHERE ${where}
    GROUP BY a.user_id, v.public_id ORDER BY last_at DESC LIMIT ${MAX_ACCOUNTS + 1}`);
}

/** A capture's components, and those of its visitor's capture before it if that is still stored. */
export function* componentsAround(
  event: EventRow,
): Work<{ now: Components; before: Components | undefined }> {
  const row = yield* selectOne<Record<'present' | 'earlier', string | null>>(sql`SELECT
    (SELECT value FROM fingerprint_components WHERE id = ${event.components_id}) AS present,
    (SELECT value FROM fingerprint_components WHERE id = (SELECT e.components_id
      FROM fingerprint_events e WHERE e.visitor_id = ${event.visitor_id} AND e.kind = 1
        AND e.created_at <= ${event.created_at} AND e.id < ${event.id}
      ORDER BY e.created_at DESC, e.id DESC LIMIT 1)) AS earlier`);
  return {
    now: componentsOf(row?.present),
    before: row?.earlier ? componentsOf(row.earlier) : undefined,
  };
}

export function* isStoredUser(id: string): Work<boolean> {
  const found = yield* selectEach<[object, object]>(
    sql`SELECT id FROM fingerprint_sessions WHERE user_id = ${id} LIMIT 1`,
    sql`SELECT id FROM fingerprint_trust WHERE user_id = ${id} LIMIT 1`,
  );
  return found.flat().length > 0;
}
