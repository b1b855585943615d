import type { EventRow } from '../model/event-row.js';
import { BOT_CLASSES, type BotClass } from '../model/event.js';
import { anyOf } from '../storage/dialect.js';
import { allOf, raw, sql, type Sql } from '../storage/sql.js';
import { select, selectEach, type Work } from '../storage/work.js';
import { conditionOf, cursorAt, type EventQuery, listEvents, placeOf } from './list.js';
import { selectEvents } from './queries.js';
import { along, lastStretch, named, ofBots, type Path, STRETCH } from './stretches.js';
import {
  asksForVerdicts,
  type VerdictFilter,
  verdictNames,
  whereVerdict,
} from './verdict-filter.js';

export interface EventSearch extends EventQuery, VerdictFilter {
  /** Any one of these. */
  names?: readonly string[];
  bot?: BotClass;
  crawler?: string;
  /** Only verdicts, even if no other filter says so. */
  verdicts?: boolean;
}

export interface Effort {
  stretch: number;
  /** About how many events to look through before giving up. */
  most: number;
}

const THOROUGH: Effort = { stretch: STRETCH, most: Infinity };

type Found = Record<'id' | 'created_at', number>;

const ofVerdicts = (search: EventSearch): boolean => search.verdicts || asksForVerdicts(search);

function namesOf(search: EventSearch): readonly string[] | undefined {
  if (!ofVerdicts(search)) return search.names;
  return verdictNames(search).filter((name) => search.names?.includes(name) ?? true);
}

/** What `listEvents` does not know of. */
function furtherCondition(search: EventSearch, path: Path | undefined): Sql {
  const { bot, crawler } = search;
  const names = namesOf(search);
  return allOf([
    search.where,
    names && path?.index !== 'name' && anyOf('e.name', names),
    ofVerdicts(search) && whereVerdict(search),
    bot && raw(`e.bot = ${BOT_CLASSES.indexOf(bot)}`),
    crawler !== undefined &&
      sql`(SELECT LOWER(h.crawler) FROM fingerprint_headers h WHERE h.id = e.headers_id)
        = ${crawler.toLowerCase()}`,
  ]);
}

/** The narrowest that hold every match. Nothing if `listEvents` has a narrower index. */
function pathsOf(search: EventSearch): Path[] | undefined {
  const { linkedId, visitorId, bot, crawler, kind, userId, urlHashes, ip } = search;
  const names = namesOf(search);
  if (linkedId !== undefined) return [{ index: 'linked', on: conditionOf({ linkedId }) }];
  if (visitorId !== undefined) return [{ index: 'visitor', on: conditionOf({ visitorId }) }];
  if (bot === 'automation') return [ofBots(bot)];
  if (names) return names.map(named);
  if ((userId ?? urlHashes ?? ip) !== undefined) return undefined;
  if (bot === 'declared') return [ofBots(bot)];
  if (crawler !== undefined) return [ofBots('declared'), ofBots('automation')];
  if (kind && kind !== 'request') return [{ index: kind, on: conditionOf({ kind }) }];
  return [{ index: 'time', on: raw('1 = 1') }];
}

/** Up to `limit` matches, newest first. `searchedTo` is set if the effort ran out before that. */
export function* findMatches(
  search: EventSearch,
  { stretch, most }: Effort = THOROUGH,
): Work<{ found: Found[]; searchedTo?: number }> {
  const { after = -1, before = Number.MAX_SAFE_INTEGER, cursor, limit, ...rest } = search;
  const paths = pathsOf(search);
  const further = furtherCondition(search, paths?.[0]);
  if (!paths) return { found: (yield* listEvents({ ...search, where: further })).rows };
  const [time, id] = cursor === undefined ? [before, 0] : placeOf(cursor);
  const where = allOf([
    conditionOf({ ...rest, where: further }),
    // In this form no database takes it for a bound of the index, in place of the stretch's.
    cursor !== undefined && sql`(e.created_at + 0 < ${time} OR e.id + 0 < ${id})`,
  ]);
  const times = { since: after + 1, until: Math.min(before, time + 1) };
  const found: Found[] = [];
  for (let seen = 0; paths.length > 0 && found.length < limit && times.since < times.until;) {
    if (seen >= most) return { found, searchedTo: times.until };
    const part = yield* lastStretch(paths, times, stretch);
    const rows = yield* selectEach<Found[]>(
      ...paths.map(
        (path) => sql`SELECT e.id, e.created_at FROM ${along(path, part)} AND ${where}
          ORDER BY e.created_at DESC, e.id DESC LIMIT ${limit - found.length}`,
      ),
    );
    found.push(...rows.flat().sort((a, b) => b.created_at - a.created_at || b.id - a.id));
    times.until = part.since;
    seen += stretch;
  }
  return { found: found.slice(0, limit) };
}

/** One page of events, newest first. For `readInSlices`. */
export function* searchEvents(
  search: EventSearch,
  effort?: Effort,
): Work<{ rows: EventRow[]; nextCursor: string | null; searchedTo?: number }> {
  const { limit } = search;
  const { found, searchedTo } = yield* findMatches({ ...search, limit: limit + 1 }, effort);
  const ids = found.slice(0, limit).map(({ id }) => id);
  const rows = yield* eventsWithIds(ids);
  if (searchedTo !== undefined) return { rows, nextCursor: cursorAt(searchedTo, 0), searchedTo };
  const last = found.length > limit ? found[limit - 1] : undefined;
  return { rows, nextCursor: last ? cursorAt(last.created_at, last.id) : null };
}

/** Newest first. */
export function* eventsWithIds(ids: readonly number[]): Work<EventRow[]> {
  if (ids.length === 0) return [];
  const chosen = sql`SELECT id FROM fingerprint_events WHERE ${anyOf('id', ids)}`;
  return yield* select<EventRow>(selectEvents(chosen));
}
