import { type EventSearch, findMatches } from '../../events/search.js';
import { along, eachStretch, named, ofBots, STRETCH, type Times } from '../../events/stretches.js';
import {
  VERDICT_KEY,
  type VerdictFilter,
  verdictNames,
  whereVerdict,
} from '../../events/verdict-filter.js';
import type { StoredVerdict } from '../../model/event.js';
import { type VerdictColumns, verdictOf } from '../../model/verdict.js';
import { anyOf, byDialect, divide } from '../../storage/dialect.js';
import { raw, sql } from '../../storage/sql.js';
import { select, selectOne, type Work } from '../../storage/work.js';
import type { Calendar } from '../../support/calendar.js';

// Counted from the events themselves, by the conditions of the list that each count leads to. So
// nothing lags, and erasure and pruning have nothing to take back. For `readInSlices`.

export const OUTCOMES = ['refused', 'flagged', 'wouldRefuse', 'wouldFlag'] as const;
export type Outcome = (typeof OUTCOMES)[number];
export type Counts = Record<Outcome, number>;

const noCounts = (): Counts => ({ refused: 0, flagged: 0, wouldRefuse: 0, wouldFlag: 0 });

export function outcomeOf({ action, reportOnly }: StoredVerdict): Outcome {
  if (action === 'refuse') return reportOnly ? 'wouldRefuse' : 'refused';
  return reportOnly ? 'wouldFlag' : 'flagged';
}

export interface VerdictCounts {
  total: Counts;
  days: Map<number, Counts>;
  rules: Map<string, Counts>;
  reasons: Map<string, Counts>;
  /** The verdicts whose reasons are not known. */
  unexplained: number;
}

type Run = Times & { first: number; length: number };

/** The days in runs of equal length, within which a division gives a time's day. */
function runsOf(from: number, to: number, calendar: Calendar): Run[] {
  const runs: Run[] = [];
  for (let day = from; day <= to; day++) {
    const [since, until] = [calendar.startOf(day), calendar.startOf(day + 1)];
    const last = runs.at(-1);
    if (last?.length === until - since) last.until = until;
    else runs.push({ since, until, first: day, length: until - since });
  }
  return runs;
}

/** MySQL would group long texts on disk, and by their beginnings. */
const GROUP = byDialect({
  sqlite: () => VERDICT_KEY,
  postgres: () => VERDICT_KEY,
  mysql: () => sql`UNHEX(SHA2(${VERDICT_KEY}, 256))`,
});

export function* countVerdicts(
  filter: VerdictFilter,
  { from, to }: { from: number; to: number },
  calendar: Calendar,
  size = STRETCH,
): Work<VerdictCounts> {
  const counts: VerdictCounts = {
    total: noCounts(),
    days: new Map(),
    rules: new Map(),
    reasons: new Map(),
    unexplained: 0,
  };
  function add(day: number, verdict: StoredVerdict, amount: number): void {
    const outcome = outcomeOf(verdict);
    const under = <K>(map: Map<K, Counts>, keys: K[], only?: K): void => {
      for (const key of new Set(only === undefined ? keys : [only])) {
        if (!map.has(key)) map.set(key, noCounts());
        (map.get(key) as Counts)[outcome] += amount;
      }
    };
    counts.total[outcome] += amount;
    under(counts.days, [day]);
    // A list takes one rule and one reason, so another beside the filter's would have no link.
    under(counts.rules, verdict.causes, filter.rule);
    under(counts.reasons, verdict.reasons?.map(({ code }) => code) ?? [], filter.reason);
    if (!verdict.reasons) counts.unexplained += amount;
  }
  for (const run of runsOf(from, to, calendar)) {
    const nth = divide(raw(`e.created_at - ${run.since}`), run.length);
    for (const path of verdictNames(filter).map(named)) {
      yield* eachStretch(path, run, size, function* (part) {
        const groups = yield* select<Record<'nth' | 'amount' | 'id', number>>(sql`
          SELECT ${nth} AS nth, count(*) AS amount, min(e.id) AS id
          FROM ${along(path, part)} AND ${whereVerdict(filter)} GROUP BY 1, ${GROUP}`);
        // One event speaks for its group. Given a join, PostgreSQL walks all events to find them.
        const byId = new Map(groups.map((group) => [group.id, group]));
        const events = yield* select<VerdictColumns & { id: number }>(
          sql`SELECT id, name, detail, tags FROM fingerprint_events WHERE ${anyOf('id', [...byId.keys()])}`,
        );
        for (const event of events) {
          const group = byId.get(event.id) as (typeof groups)[number];
          add(run.first + group.nth, verdictOf(event) as StoredVerdict, group.amount);
        }
      });
    }
  }
  return counts;
}

export function* countAutomated(times: Times, size = STRETCH): Work<number> {
  const path = ofBots('automation');
  let total = 0;
  yield* eachStretch(path, times, size, function* (part) {
    const counted = sql`SELECT count(*) AS amount FROM ${along(path, part)}`;
    total += (yield* selectOne<{ amount: number }>(counted))?.amount ?? 0;
  });
  return total;
}

export const LATEST = 2000;

export type Subject = 'user' | 'visitor' | 'ip';
type Column = 'user_id' | 'visitor' | 'ip';

export interface Frequent {
  value: string;
  amount: number;
  /** The row id of its latest event. */
  latest: number;
}

export interface Subjects extends Record<Subject, Frequent[]> {
  /** The row ids of the events that were counted, newest first. */
  ids: number[];
  /** Set if there were more: only those after this time were counted. */
  after: number | undefined;
}

/** Whose the latest matching events are, the most frequent first. */
export function* latestSubjects(search: Omit<EventSearch, 'limit'>, most = LATEST): Work<Subjects> {
  const { found } = yield* findMatches({ ...search, limit: most + 1 });
  const after = found[most]?.created_at;
  const ids = found.filter((event) => event.created_at > (after ?? -1)).map(({ id }) => id);
  const rows = yield* select<Record<Column, string | null> & { id: number }>(sql`
    SELECT e.id, e.ip,
      (SELECT s.user_id FROM fingerprint_sessions s WHERE s.id = e.session_id) AS user_id,
      (SELECT v.public_id FROM fingerprint_visitors v WHERE v.id = e.visitor_id) AS visitor
    FROM fingerprint_events e WHERE ${anyOf('e.id', ids)} ORDER BY e.created_at DESC, e.id DESC`);
  const ranked = (column: Column): Frequent[] => {
    const all = new Map<string, Frequent>();
    for (const { [column]: value, id } of rows) {
      if (value === null) continue;
      const one = all.get(value) ?? { value, amount: 0, latest: id };
      one.amount++;
      all.set(value, one);
    }
    return [...all.values()].sort((a, b) => b.amount - a.amount);
  };
  return { ids, after, user: ranked('user_id'), visitor: ranked('visitor'), ip: ranked('ip') };
}
