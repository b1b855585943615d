import { along, eachStretch, STRETCH } from '../events/stretches.js';
import { anyOf } from '../storage/dialect.js';
import { sql, type Sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';

/** A user's events with one visitor and one request hash. */
export interface Group {
  visitor_id: number | null;
  stable_hash: string;
  first_at: number;
  last_at: number;
  last_id: number;
}

const MAX_GROUPS = 1000;
const SESSIONS = 1000;

/**
 * Reads a user's events `e` about `stretch` at a time, however many there are. `read` is given what
 * follows FROM, up to and including a condition.
 */
function* eachPart(userId: string, stretch: number, read: (events: Sql) => Work<void>): Work<void> {
  let [batch, size]: [number[], number] = [[], 0];
  function* flush(): Work<void> {
    if (size > 0) yield* read(sql`fingerprint_events e WHERE ${anyOf('e.session_id', batch)}`);
    [batch, size] = [[], 0];
  }
  for (let after: number | undefined = 0; after !== undefined;) {
    const sessions: { id: number; events: number }[] = yield* select(sql`
      SELECT s.id, (SELECT count(*) FROM fingerprint_events e WHERE e.session_id = s.id) AS events
      FROM (SELECT id FROM fingerprint_sessions WHERE user_id = ${userId} AND id > ${after}
        ORDER BY id LIMIT ${SESSIONS}) s ORDER BY s.id`);
    for (const { id, events } of sessions) {
      if (events > stretch) {
        const path = { index: 'session', on: sql`e.session_id = ${id}` };
        const always = { since: 0, until: Number.MAX_SAFE_INTEGER };
        yield* eachStretch(path, always, stretch, (part) => read(along(path, part)));
        continue;
      }
      if (size + events > stretch) yield* flush();
      batch.push(id);
      size += events;
    }
    after = sessions[SESSIONS - 1]?.id;
  }
  yield* flush();
}

/** The latest first. */
export function* groupsOf(userId: string, stretch = STRETCH): Work<Group[]> {
  const groups = new Map<string, Group>();
  function* add(events: Sql): Work<void> {
    const rows = yield* select<Group>(sql`
      SELECT g.visitor_id, h.stable_hash, g.first_at, g.last_at, g.last_id
      FROM (SELECT e.visitor_id, e.headers_id, min(e.created_at) AS first_at,
          max(e.created_at) AS last_at, max(e.id) AS last_id
        FROM ${events} GROUP BY e.visitor_id, e.headers_id) g
      CROSS JOIN fingerprint_headers h WHERE h.id = g.headers_id`);
    for (const row of rows) {
      const key = `${row.visitor_id} ${row.stable_hash}`;
      const known = groups.get(key) ?? row;
      groups.set(key, {
        ...row,
        first_at: Math.min(known.first_at, row.first_at),
        last_at: Math.max(known.last_at, row.last_at),
        last_id: Math.max(known.last_id, row.last_id),
      });
    }
  }
  yield* eachPart(userId, stretch, add);
  return [...groups.values()]
    .sort((a, b) => b.last_at - a.last_at || b.last_id - a.last_id)
    .slice(0, MAX_GROUPS);
}

/** The row ids, newest first. */
export function* latestCapturesOf(userId: string, limit: number): Work<number[]> {
  const found: Record<'id' | 'created_at', number>[] = [];
  yield* eachPart(userId, STRETCH, function* (events) {
    // The sum keeps SQLite from walking through everybody's captures to find a user's.
    const latest = sql`SELECT e.id, e.created_at FROM ${events} AND e.kind + 0 = 1
      ORDER BY e.created_at DESC, e.id DESC LIMIT ${limit}`;
    found.push(...(yield* select<(typeof found)[number]>(latest)));
  });
  found.sort((a, b) => b.created_at - a.created_at || b.id - a.id);
  return found.slice(0, limit).map(({ id }) => id);
}
