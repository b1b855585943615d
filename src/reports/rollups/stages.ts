import { FOR_UPDATE } from '../../storage/dialect.js';
import { shareStore } from '../../storage/locks.js';
import { raw, sql } from '../../storage/sql.js';
import { execute, insert, select, selectOne, type Work } from '../../storage/work.js';
import { packBlocks } from '../visits/blocks.js';
import { countVisits } from '../visits/count.js';
import { recountSessions, recountSpans } from '../visits/recount.js';
import type { Site } from '../visits/trail-events.js';
import { placeSessions } from '../visits/trails.js';
import { enqueue, take } from './queue.js';
import { countSessions } from './sessions.js';
import { takeOutOfTotals } from './totals.js';
import { countUsers } from './users.js';

/** A place in the events and in the sessions, by row id. */
export interface Position {
  events: number;
  sessions: number;
}

export interface Cursor extends Position {
  /** The last event that is counted into visits. Format 1 moves `events` without it. */
  visited: number;
}

export function* readCursor(lock = raw('')): Work<Cursor> {
  const rows = yield* select<{ name: string; value: string }>(
    sql`SELECT name, value FROM fingerprint_state WHERE name IN ('rollups', 'visits') ORDER BY name ${lock}`,
  );
  const numbers = (row: string): number[] =>
    rows
      .find(({ name }) => name === row)
      ?.value.split(' ')
      .map(Number) ?? [];
  const [[events = 0, sessions = 0], [visited = 0]] = [numbers('rollups'), numbers('visits')];
  return { events, sessions, visited };
}

/**
 * Starts every transaction of the background work. The cursor's row makes processes take turns, and
 * the store's lock keeps erasures out. In this order, those who wait their turn hold up nobody.
 */
export function* takeTurn(): Work<Cursor> {
  yield* insert(
    'fingerprint_state',
    [
      { name: 'rollups', value: '0 0' },
      { name: 'visits', value: '0' },
    ],
    { key: ['name'] },
  );
  const cursor = yield* readCursor(FOR_UPDATE);
  yield* shareStore();
  return cursor;
}

function* moveTo({ events, sessions, visited }: Cursor): Work<void> {
  yield* execute(
    sql`UPDATE fingerprint_state SET value = ${`${events} ${sessions}`} WHERE name = 'rollups'`,
    sql`UPDATE fingerprint_state SET value = ${String(visited)} WHERE name = 'visits'`,
  );
}

/** Handles up to `size` rows between the cursor and the fence. Gives `size` if there may be more. */
export type Stage = (step: {
  size: number;
  cursor: Cursor;
  fence: Position;
  site: Site;
}) => Work<number>;

/**
 * The id at which a step ends. With only a LIMIT, PostgreSQL reads and sorts the whole backlog
 * whenever its statistics are behind.
 */
function* endOfStep(
  table: keyof Position,
  after: number,
  size: number,
  fence: number,
): Work<number> {
  const next = yield* selectOne<{ id: number | null }>(
    sql`SELECT min(id) AS id FROM fingerprint_${raw(table)} WHERE id > ${after}`,
  );
  return Math.min(fence, (next?.id ?? fence) + size - 1);
}

type Event = Record<'id' | 'created_at' | 'session_id' | 'url_id' | 'kind' | 'bot', number> & {
  cookie_hash: string | null;
};

const newEvents: Stage = function* ({ size, cursor, fence, site }) {
  // Format 1 has counted further, into its totals. Catching up with it is a stretch of its own.
  const behind = cursor.visited < cursor.events;
  const goal = behind ? cursor.events : fence.events;
  if (cursor.visited >= goal) return 0;
  const end = yield* endOfStep('events', cursor.visited, size, goal);
  const events = yield* select<Event>(
    sql`SELECT id, created_at, session_id, url_id, kind, bot, cookie_hash FROM fingerprint_events
      WHERE id > ${cursor.visited} AND id <= ${end}`,
  );
  const sessionIds = [...new Set(events.map((event) => event.session_id))];
  const stretches = events.map(({ session_id, cookie_hash, created_at }) => ({
    session_id,
    guest: cookie_hash ?? '',
    first_at: created_at,
    last_at: created_at,
  }));
  yield* countVisits(yield* placeSessions(sessionIds, stretches), { site, counted: end });
  if (behind) yield* takeOutOfTotals(events);
  else yield* enqueue('session', sessionIds);
  yield* moveTo({ ...cursor, visited: end, events: Math.max(end, cursor.events) });
  return end < fence.events ? size : events.length;
};

/** A login can make a session that has no event. */
const newSessions: Stage = function* ({ size, cursor, fence }) {
  if (cursor.sessions >= fence.sessions) return 0;
  const end = yield* endOfStep('sessions', cursor.sessions, size, fence.sessions);
  const rows = yield* select<{ id: number }>(sql`SELECT id FROM fingerprint_sessions
    WHERE id > ${cursor.sessions} AND id <= ${end}`);
  const ids = rows.map(({ id }) => id);
  yield* enqueue('session', ids);
  yield* moveTo({ ...cursor, sessions: end });
  return end < fence.sessions ? size : ids.length;
};

const queuedSessions: Stage = function* ({ size }) {
  const ids = (yield* take('session', size)).map(Number);
  yield* enqueue('user', yield* countSessions(ids));
  yield* placeSessions(ids);
  return ids.length;
};

const queuedTrails: Stage = function* ({ size, cursor }) {
  const ids = yield* take('trail', size);
  yield* recountSessions(ids.map(Number), cursor.visited);
  return ids.length;
};

const queuedSpans: Stage = function* ({ size, cursor, site }) {
  const spans = yield* take('span', size);
  yield* recountSpans(spans, { site, counted: cursor.visited });
  return spans.length;
};

const queuedUsers: Stage = function* ({ size }) {
  const ids = yield* take('user', size);
  yield* countUsers(ids);
  // Format 1 queued these for a count that has gone.
  return Math.max(ids.length, (yield* take('visitor', size)).length);
};

/**
 * Each feeds those after it, and one that `refills` also itself. `most` bounds a step whose rows turn
 * out dearer than the last ones.
 */
export const STAGES: readonly { run: Stage; most: number; refills?: true }[] = [
  { run: newEvents, most: 2000 },
  { run: newSessions, most: 5000 },
  { run: queuedSessions, most: 1000 },
  { run: queuedTrails, most: 500, refills: true },
  { run: queuedSpans, most: 100, refills: true },
  { run: queuedUsers, most: 100 },
  { run: ({ size }) => packBlocks(size), most: 10 },
];
