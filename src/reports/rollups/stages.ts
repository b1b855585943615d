import { FOR_UPDATE } from '../../storage/dialect.js';
import { shareStore } from '../../storage/locks.js';
import { raw, sql } from '../../storage/sql.js';
import { execute, insert, select, selectOne, type Work } from '../../storage/work.js';
import { enqueue, take } from './queue.js';
import { countSessions } from './sessions.js';
import { dayOf, METRIC, Totals } from './totals.js';
import { countUsers } from './users.js';
import { countVisitors } from './visitors.js';

/** A place in the events and in the sessions, by row id. */
export interface Position {
  events: number;
  sessions: number;
}

export const CURSOR = raw(`SELECT value FROM fingerprint_state WHERE name = 'rollups'`);

export function positionOf(cursor: string | null | undefined): Position {
  const [events = 0, sessions = 0] = cursor?.split(' ').map(Number) ?? [];
  return { events, sessions };
}

/**
 * Starts every transaction of the background work. The cursor's row makes processes take turns, and
 * the store's lock keeps erasures out. In this order, those who wait their turn hold up nobody.
 */
export function* takeTurn(): Work<Position> {
  yield* insert('fingerprint_state', [{ name: 'rollups', value: '0 0' }], { key: ['name'] });
  const row = yield* selectOne<{ value: string }>(sql`${CURSOR} ${FOR_UPDATE}`);
  yield* shareStore();
  return positionOf(row?.value);
}

function* moveTo({ events, sessions }: Position): Work<void> {
  yield* execute(
    sql`UPDATE fingerprint_state SET value = ${`${events} ${sessions}`} WHERE name = 'rollups'`,
  );
}

/** Handles up to `size` rows between the cursor and the fence. Gives `size` if there may be more. */
export type Stage = (size: number, cursor: Position, fence: Position) => Work<number>;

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
  visitor_id: number | null;
};

const newEvents: Stage = function* (size, cursor, fence) {
  if (cursor.events >= fence.events) return 0;
  const end = yield* endOfStep('events', cursor.events, size, fence.events);
  const events = yield* select<Event>(
    sql`SELECT id, created_at, session_id, url_id, visitor_id, kind, bot FROM fingerprint_events
      WHERE id > ${cursor.events} AND id <= ${end}`,
  );
  const totals = new Totals();
  for (const { created_at, url_id, kind, bot } of events) {
    const day = dayOf(created_at);
    if (kind === 1 && bot === 2) totals.add(METRIC.automatedCaptures, day, '', 1);
    if (kind !== 0) continue;
    totals.add(METRIC.visits, day, '', 1);
    totals.add(METRIC.pages, day, String(url_id), 1);
    if (bot !== 0) totals.add(METRIC.botVisits, day, '', 1);
  }
  yield* totals.save();
  yield* enqueue(
    'session',
    events.map((event) => event.session_id),
  );
  yield* enqueue(
    'visitor',
    events.map((event) => event.visitor_id),
  );
  yield* moveTo({ ...cursor, events: end });
  return end < fence.events ? size : events.length;
};

/** A login can make a session that has no event. */
const newSessions: Stage = function* (size, cursor, fence) {
  if (cursor.sessions >= fence.sessions) return 0;
  const end = yield* endOfStep('sessions', cursor.sessions, size, fence.sessions);
  const rows = yield* select<{ id: number }>(sql`SELECT id FROM fingerprint_sessions
    WHERE id > ${cursor.sessions} AND id <= ${end}`);
  const ids = rows.map(({ id }) => id);
  yield* enqueue('session', ids);
  yield* moveTo({ ...cursor, sessions: end });
  return end < fence.sessions ? size : ids.length;
};

const queuedSessions: Stage = function* (size) {
  const ids = yield* take('session', size);
  const { users, visitors } = yield* countSessions(ids.map(Number));
  yield* enqueue('user', users);
  yield* enqueue('visitor', visitors);
  return ids.length;
};

const queuedVisitors: Stage = function* (size) {
  const ids = yield* take('visitor', size);
  yield* countVisitors(ids.map(Number));
  return ids.length;
};

const queuedUsers: Stage = function* (size) {
  const ids = yield* take('user', size);
  yield* countUsers(ids);
  return ids.length;
};

/** Each feeds those after it. `most` bounds a step whose rows turn out dearer than the last ones. */
export const STAGES: readonly { run: Stage; most: number }[] = [
  { run: newEvents, most: 5000 },
  { run: newSessions, most: 5000 },
  { run: queuedSessions, most: 1000 },
  { run: queuedVisitors, most: 500 },
  { run: queuedUsers, most: 100 },
];
