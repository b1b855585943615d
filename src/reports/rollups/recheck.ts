import { sql } from '../../storage/sql.js';
import { select, selectOne, type Work } from '../../storage/work.js';

const STRETCH = 4000;

/**
 * A session can gain a user, a visitor or a referer without a new event. Noting that would cost the
 * write path, so sessions are compared with their summaries instead, a stretch at a time. Gives
 * those that differ, from the id `top` downwards, and the next stretch's top: 0 at the end.
 */
export function* changedSessions(top: number): Work<{ ids: number[]; next: number }> {
  const below = yield* selectOne<{ id: number }>(
    sql`SELECT id FROM fingerprint_sessions WHERE id <= ${top} ORDER BY id DESC LIMIT 1 OFFSET ${STRETCH}`,
  );
  const next = below?.id ?? 0;
  const rows = yield* select<{ id: number }>(sql`SELECT s.id FROM fingerprint_sessions s
    JOIN fingerprint_rollup_sessions r ON r.session_id = s.id
    WHERE s.id > ${next} AND s.id <= ${top} AND r.session_id > ${next} AND r.session_id <= ${top}
      AND (s.landed <> r.landed OR COALESCE(s.user_id, '') <> COALESCE(r.user_id, '')
        OR COALESCE(s.linked_at, 0) <> COALESCE(r.linked_at, 0)
        OR COALESCE(s.visitor_id, 0) <> COALESCE(r.visitor_id, 0))`);
  return { ids: rows.map(({ id }) => id), next };
}
