import { anyOf } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { execute, insert, select, type Work } from '../../storage/work.js';
import { enqueue } from '../rollups/queue.js';
import { removeVisits } from './blocks.js';
import { type Range, selectRanges } from './ranges.js';

// A trail is all that one browser did, over any number of sessions. It is named by the browser's
// cookie, or without one by the last key in a chain of logins.

/** A row of `fingerprint_rollup_trails`: the events of a session's own browser, or of one guest. */
export interface TrailRow extends Record<'session_id' | 'first_at' | 'last_at', number> {
  guest: string;
  trail: string;
  visitor_id: number | null;
}

export type Stretch = Pick<TrailRow, 'session_id' | 'guest' | 'first_at' | 'last_at'>;

interface Session extends Record<'id' | 'created_at', number> {
  key_hash: string;
  next_hash: string | null;
  cookie_hash: string | null;
  user_id: string | null;
  linked_at: number | null;
}

const COLUMNS = sql`s.id, s.created_at, s.key_hash, s.next_hash, s.cookie_hash, s.user_id, s.linked_at`;
const MAX_LOGINS = 8;
/** From a login request's start to its record, which waits for the password's check. */
const LOGIN_MS = 3000;

/**
 * Format 1 did not store which key replaced which. There a login shows as a session that got its
 * user, and no further event, just as another of that user's began.
 */
function* inferNext(sessions: readonly Session[]): Work<void> {
  const signedIn = sessions.filter((s) => !s.next_hash && (s.linked_at ?? 0) > s.created_at);
  if (signedIn.length === 0) return;
  const rows = yield* select<{ id: number; next_hash: string | null }>(sql`SELECT s.id,
      (SELECT n.key_hash FROM fingerprint_sessions n WHERE n.created_at >= s.linked_at
        AND n.created_at <= s.linked_at + ${LOGIN_MS} AND COALESCE(n.user_id, '') = s.user_id
        AND n.created_at >= (SELECT max(e.created_at) FROM fingerprint_events e WHERE e.session_id = s.id)
        ORDER BY n.created_at LIMIT 1) AS next_hash
    FROM fingerprint_sessions s WHERE ${anyOf(
      's.id',
      signedIn.map(({ id }) => id),
    )}`);
  const next = new Map(rows.map((row) => [row.id, row.next_hash]));
  for (const session of signedIn) session.next_hash = next.get(session.id) ?? null;
}

/** The trail of each session's own browser. */
function* trailsOf(sessions: readonly Session[]): Work<Map<number, string>> {
  const trails = new Map<number, string>();
  let chains = sessions.map((last) => ({ id: last.id, last }));
  for (let logins = 0; logins < MAX_LOGINS && chains.length > 0; logins++) {
    yield* inferNext(chains.flatMap(({ last }) => (last.cookie_hash ? [] : last)));
    for (const { id, last } of chains)
      trails.set(id, last.cookie_hash ?? last.next_hash ?? last.key_hash);
    chains = chains.filter(({ last }) => !last.cookie_hash && last.next_hash);
    if (chains.length === 0) break;
    const hashes = chains.map(({ last }) => last.next_hash as string);
    const later = yield* select<Session>(sql`SELECT ${COLUMNS} FROM fingerprint_sessions s
      WHERE ${anyOf('s.key_hash', hashes)} AND s.slot = 0`);
    const byKey = new Map<string | null, Session>(later.map((one) => [one.key_hash, one]));
    chains = chains.flatMap(({ id, last }) => {
      const next = byKey.get(last.next_hash);
      return next && next.created_at >= last.created_at ? { id, last: next } : [];
    });
  }
  return trails;
}

const keyOf = ({ session_id, guest }: Stretch): string => `${session_id} ${guest}`;

/**
 * Brings these sessions' rows up to date, with the stretches added, and gives the stretches as
 * ranges of trails. A trail that has lost a session, or changed its visitor, starts over.
 */
export function* placeSessions(
  ids: readonly number[],
  stretches: readonly Stretch[] = [],
): Work<Range<string>[]> {
  const stored = yield* trailRowsOf(ids);
  const all = [...stored, ...stretches];
  if (all.length === 0) return [];
  const sessions = yield* select<Session>(sql`SELECT ${COLUMNS} FROM fingerprint_sessions s
    WHERE ${anyOf('s.id', [...new Set(all.map((one) => one.session_id))])}`);
  const own = yield* trailsOf(sessions);
  const trailOf = (one: Stretch): string => one.guest || (own.get(one.session_id) ?? '');
  const cookies = yield* select<{ hash: string; visitor_id: number }>(
    sql`SELECT hash, visitor_id FROM fingerprint_cookies WHERE ${anyOf('hash', [...new Set(all.map(trailOf))])}`,
  );
  const visitors = new Map(cookies.map((cookie) => [cookie.hash, cookie.visitor_id]));
  const visitorOf = (one: Stretch): number | null => visitors.get(trailOf(one)) ?? null;

  const moved = stored.filter(
    (row) => row.trail !== trailOf(row) || row.visitor_id !== visitorOf(row),
  );
  const [before, rows] = [
    new Map(stored.map((row) => [keyOf(row), row])),
    new Map<string, TrailRow>(),
  ];
  // The sessions before a login may be under the key of one that had no event then.
  const leftKeys = sessions.flatMap(({ id, key_hash }) =>
    own.get(id) === key_hash ? [] : key_hash,
  );
  yield* resetTrails([...moved.map(({ trail }) => trail), ...leftKeys]);
  for (const stretch of stretches) {
    const known = rows.get(keyOf(stretch)) ?? before.get(keyOf(stretch)) ?? stretch;
    rows.set(keyOf(stretch), {
      session_id: stretch.session_id,
      guest: stretch.guest,
      trail: trailOf(stretch),
      visitor_id: visitorOf(stretch),
      first_at: Math.min(known.first_at, stretch.first_at),
      last_at: Math.max(known.last_at, stretch.last_at),
    });
  }
  yield* insert('fingerprint_rollup_trails', [...rows.values()], {
    key: ['session_id', 'guest'],
    set: ['trail', 'visitor_id', 'first_at', 'last_at'],
  });
  return stretches.map((one) => ({ key: trailOf(one), from: one.first_at, to: one.last_at }));
}

export function* trailRowsOf(sessionIds: readonly number[]): Work<TrailRow[]> {
  if (sessionIds.length === 0) return [];
  return yield* select<TrailRow>(
    sql`SELECT * FROM fingerprint_rollup_trails WHERE ${anyOf('session_id', sessionIds)}`,
  );
}

/** The rows of the trails that may have events in the ranges. */
export function* trailRowsIn(ranges: readonly Range<string>[]): Work<TrailRow[]> {
  const index = { table: 'rollup_trails', name: 'trail', key: 'trail', time: 'last_at' };
  const ends = new Map(ranges.map(({ key, to }) => [key, to]));
  const rows = yield* select<TrailRow>(
    selectRanges(
      'session_id, guest, trail, visitor_id, first_at, last_at',
      index,
      ranges.map((range) => ({ ...range, to: Number.MAX_SAFE_INTEGER })),
    ),
  );
  return rows.filter((row) => row.first_at <= (ends.get(row.trail) as number));
}

/** Removes all that the trails have added, and queues their sessions to be counted from the start. */
export function* resetTrails(trails: readonly string[]): Work<void> {
  if (trails.length === 0) return;
  const theirs = anyOf('trail', [...new Set(trails)]);
  const rows = yield* select<{ session_id: number }>(
    sql`SELECT session_id FROM fingerprint_rollup_trails WHERE ${theirs}`,
  );
  if (rows.length === 0) return;
  yield* removeVisits(theirs);
  yield* execute(sql`DELETE FROM fingerprint_rollup_trails WHERE ${theirs}`);
  yield* enqueue(
    'trail',
    rows.map((row) => row.session_id),
  );
}
