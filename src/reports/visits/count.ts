import { anyOf } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { select, type Work } from '../../storage/work.js';
import { DAY } from '../../support/time.js';
import { addVisits, removeVisits } from './blocks.js';
import { groupBy, type Range, selectRanges } from './ranges.js';
import { eventsIn, labelClients, type Site } from './trail-events.js';
import { trailRowsIn } from './trails.js';
import { PAUSE_MS, type PlacedVisit, type TrailEvent, type Visit, visitsOf } from './visit.js';

export interface Counting {
  site: Site;
  /** Events with a higher row id are left for later. */
  counted: number;
}

type Stored = Omit<PlacedVisit, 'visit'> & { id: number };

/** What a change in one range of a trail makes necessary. */
interface Plan extends Range<string> {
  /** The row ids at the two ends, as the next visit may begin in the same millisecond. */
  fromId: number;
  toId: number;
  replaced: Stored[];
  /** One that ended before the range. It goes on from its row, without its events being read. */
  open: Stored | undefined;
}

const BY_TRAIL = { table: 'rollup_visits', name: 'trail', key: 'trail', time: 'last_at' };

/**
 * A change can join or part the visits on either side. It can also change which campaign the next
 * one ends under, and so reach the one after that, but no further.
 */
function planOf({ key, from, to }: Range<string>, stored: Stored[] = []): Plan {
  stored.sort((a, b) => a.first_at - b.first_at || a.first_id - b.first_id);
  const before = stored.findLast((one) => one.first_at < from);
  const plan: Plan = { key, from, to, fromId: 0, toId: Infinity, replaced: [], open: undefined };
  if (before && before.last_at < from) plan.open = before;
  else if (before) Object.assign(plan, { from: before.first_at, fromId: before.first_id });
  let beyond = 0;
  for (const one of stored.slice(before ? stored.indexOf(before) : 0)) {
    if (one.first_at > to && (++beyond > 2 || one.first_at - plan.to >= PAUSE_MS)) break;
    plan.replaced.push(one);
    if (one.last_at > to) Object.assign(plan, { to: one.last_at, toId: one.last_id });
  }
  return plan;
}

function covers({ from, fromId, to, toId }: Plan, { created_at: at, id }: TrailEvent): boolean {
  return (at > from || (at === from && id >= fromId)) && (at < to || (at === to && id <= toId));
}

/** Visitors are counted as numbers, so a browser that has none gets 48 bits of its trail's name. */
const standInFor = (trail: string): number =>
  -1 - Buffer.from(trail.padEnd(8, 'A'), 'base64url').readUIntBE(0, 6);

function* countRound(ranges: readonly Range<string>[], counting: Counting): Work<void> {
  const near = ranges.map(({ key, from }) => ({
    key,
    from: from - PAUSE_MS,
    to: Number.MAX_SAFE_INTEGER,
  }));
  const stored = groupBy(
    yield* select<Stored>(
      selectRanges('id, trail, first_at, last_at, first_id, last_id', BY_TRAIL, near),
    ),
    ({ trail }) => trail,
  );
  const plans = ranges.map((range) => planOf(range, stored.get(range.key)));
  const openIds = plans.flatMap(({ open }) => open?.id ?? []);
  const openRows = yield* select<{ id: number; visit: string }>(
    sql`SELECT id, visit FROM fingerprint_rollup_visits WHERE ${anyOf('id', openIds)}`,
  );
  const opened = new Map(openRows.map(({ id, visit }) => [id, JSON.parse(visit) as Visit]));
  const trailRows = yield* trailRowsIn(plans);
  const visitors = new Map(trailRows.map((row) => [row.trail, row.visitor_id]));
  const events = yield* eventsIn(plans, trailRows, counting);

  const visits = plans.flatMap((plan) => {
    const { key: trail, open } = plan;
    return visitsOf(
      { trail, person: visitors.get(trail) ?? standInFor(trail) },
      events.get(trail)?.filter((event) => covers(plan, event)) ?? [],
      open && { ...open, visit: opened.get(open.id) as Visit },
    );
  });
  yield* labelClients(visits.map(({ visit }) => visit));
  const replaced = plans.flatMap((plan) => plan.replaced.map(({ id }) => id));
  if (replaced.length > 0) yield* removeVisits(anyOf('id', replaced));
  yield* addVisits(visits.sort((a, b) => a.first_at - b.first_at));
}

/** Makes the visits in these ranges of trails what the events say now. Safe to repeat. */
export function* countVisits(ranges: readonly Range<string>[], counting: Counting): Work<void> {
  // Ranges of one trail that lie far apart go in separate rounds, or all between would be read.
  const rounds: Range<string>[][] = [];
  for (const theirs of groupBy(ranges, ({ key }) => key).values()) {
    let [round, last]: [number, Range<string>?] = [0];
    for (const range of theirs.sort((a, b) => a.from - b.from)) {
      if (last && range.from - last.to < DAY) last.to = Math.max(last.to, range.to);
      else (rounds[round++] ??= []).push((last = { ...range }));
    }
  }
  for (const round of rounds) yield* countRound(round, counting);
}
