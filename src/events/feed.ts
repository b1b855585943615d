import { type EventRow, toEvent } from '../model/event-row.js';
import type { FingerprintEvent } from '../model/event.js';
import type { Database } from '../storage/database.js';
import { anyOf } from '../storage/dialect.js';
import { batchesEndWithin } from '../storage/locks.js';
import { sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';
import * as check from '../support/check.js';
import { InputError } from '../support/input-error.js';
import { selectEvents } from './queries.js';

export interface FeedOptions {
  /** The `nextCursor` of an earlier page. Without one the feed starts at the oldest event. */
  cursor?: string | null;
  /** Default 100, at most 1,000. */
  limit?: number;
}

export interface FeedPage {
  items: FingerprintEvent[];
  /** Where to carry on, now or later. */
  nextCursor: string;
  /** False when the page holds the newest event that was committed. */
  hasMore: boolean;
}

export const MAX_FEED_LIMIT = 1000;
/** How long a call waits for a batch that may hold earlier events. */
const PATIENCE_MS = 1000;

const checkOptions = check.shape({
  cursor: check.is('a string', (v) => v === null || typeof v === 'string'),
  limit: check.is('a whole number from 1', (v) => Number.isInteger(v) && (v as number) >= 1),
});

/** The last event that was given. Its time tells it from another that has its id. */
type Place = Pick<EventRow, 'id' | 'created_at'>;

const START: Place = { id: 0, created_at: 0 };
const cursorOf = ({ id, created_at }: Place): string =>
  `f${id.toString(36)}-${created_at.toString(36)}`;

function placeOf(cursor: string): Place {
  const [, id, time] = /^f([\da-z]{1,10})-([\da-z]{1,10})$/.exec(cursor) ?? [];
  if (id === undefined || time === undefined)
    throw new InputError('cursor must be the nextCursor of an earlier page of the feed.');
  return { id: parseInt(id, 36), created_at: parseInt(time, 36) };
}

function* placesAfter(last: Place, limit: number): Work<Place[]> {
  const rows = yield* select<Place>(
    sql`SELECT id, created_at FROM fingerprint_events WHERE id >= ${last.id} ORDER BY id LIMIT ${limit + 1}`,
  );
  if (rows[0]?.id !== last.id) return rows.slice(0, limit);
  if (rows[0].created_at === last.created_at) return rows.slice(1);
  throw new InputError(
    'cursor belongs to another database, or to this one before it was restored. Start again without it.',
  );
}

/** Those at the start that leave no room for an id between them. */
function unbroken(last: Place, places: Place[]): Place[] {
  const gap = places.findIndex(({ id }, i) => id !== last.id + 1 + i);
  return gap < 0 ? places : places.slice(0, gap);
}

/**
 * Events in the order of their row ids. Servers do not commit in that order, so a gap may be a
 * batch that is still running. It is passed only once those that ran when it was seen have ended.
 */
export async function readFeed(database: Database, options: FeedOptions): Promise<FeedPage> {
  checkOptions(options, 'options');
  const last = placeOf(options.cursor ?? cursorOf(START));
  const limit = Math.min(options.limit ?? 100, MAX_FEED_LIMIT);

  const seen = await database.read(() => placesAfter(last, limit + 1));
  let known = seen;
  let sure = unbroken(last, seen);
  if (
    sure.length < Math.min(limit, seen.length) &&
    (await batchesEndWithin(database, PATIENCE_MS))
  ) {
    const fence = (seen.at(-1) as Place).id;
    known = await database.read(() => placesAfter(last, limit + 1));
    sure = known.filter(({ id }) => id <= fence);
  }
  const page = sure.slice(0, limit);

  const ids = page.map(({ id }) => id);
  const chosen = sql`SELECT id FROM fingerprint_events WHERE ${anyOf('id', ids)}`;
  const rows =
    ids.length > 0 ? await database.read(() => select<EventRow>(selectEvents(chosen))) : [];
  return {
    items: rows.sort((a, b) => a.id - b.id).map(toEvent),
    nextCursor: cursorOf(page.at(-1) ?? last),
    hasMore: known.length > page.length,
  };
}
