import { inForce } from '../model/list-entry.js';
import { anyOf } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { insert, select, selectEach, selectOne, type Work } from '../storage/work.js';

// A pair of look-alikes has a row in each direction. The relation is not transitive.

/** The most look-alikes, and the most of their browsers, that are held against the deny list. */
const CHECKED = 1000;
/** The most look-alikes that a split hands on, apart from denied ones. */
const HANDED_ON = raw('32');

/** A denied visitor, or with a `hash` a visitor's denied browser. */
export interface Denied {
  id: number;
  hash: string | null;
}

/** For a query that gives visitors' row ids as `id`. */
export function selectDenied(visitors: Sql, most = CHECKED): Sql {
  return sql`SELECT held.id, held.hash
    FROM (SELECT near.id, c.hash FROM (${visitors}) near CROSS JOIN fingerprint_cookies c
      WHERE c.visitor_id = near.id LIMIT ${raw(String(most))}) held CROSS JOIN fingerprint_list_entries l
    WHERE l.kind = 'browser' AND l.value = held.hash AND l.list = 'deny' AND ${inForce('l')}
    UNION ALL SELECT v.id, NULL
    FROM (${visitors}) near CROSS JOIN fingerprint_visitors v CROSS JOIN fingerprint_list_entries l
    WHERE v.id = near.id AND l.kind = 'visitor' AND l.value = v.public_id AND l.list = 'deny'
      AND ${inForce('l')}`;
}

export function selectLookAlikeIds(visitors: readonly number[], most = CHECKED): Sql {
  return sql`SELECT DISTINCT other_id AS id FROM fingerprint_look_alikes
    WHERE ${anyOf('visitor_id', visitors)} LIMIT ${raw(String(most))}`;
}

interface Pair {
  visitor_id: number;
  other_id: number;
  created_at: number;
  split: number;
}

function pairsOf(id: number, others: readonly number[], at: number, splitFrom?: number): Pair[] {
  return others
    .filter((other) => other !== id)
    .flatMap((other) => {
      const split = Number(other === splitFrom);
      return [
        { visitor_id: id, other_id: other, created_at: at, split },
        { visitor_id: other, other_id: id, created_at: at, split },
      ];
    });
}

function* savePairs(pairs: readonly Pair[]): Work<void> {
  // Reversed, so that of two alike the first stays.
  const distinct = new Map(
    pairs.toReversed().map((one) => [`${one.visitor_id} ${one.other_id}`, one]),
  );
  yield* insert('fingerprint_look_alikes', [...distinct.values()], {
    key: ['visitor_id', 'other_id'],
  });
}

/** Whom matching could not tell from a visitor. */
export interface Resemblance {
  id: number;
  found: readonly number[];
  at: number;
  /** Whether few browsers have the fingerprint. */
  distinctive: boolean;
}

/** The look-alikes that the captures of one batch have found. */
export class LookAlikeRows {
  private pending: Resemblance[] = [];
  private nobodyListed = false;

  /** Where no visitor or browser is on a list, `save` need not read. */
  *prepare(): Work<void> {
    const entry = yield* selectOne(
      raw(`SELECT kind FROM fingerprint_list_entries WHERE kind IN ('browser', 'visitor') LIMIT 1`),
    );
    this.nobodyListed = entry === undefined;
  }

  add(resemblance: Resemblance): void {
    if (resemblance.found.length > 0) this.pending.push(resemblance);
  }

  /**
   * Matching reads only the latest visitors, so their links to what is denied are taken over: a run
   * of private windows must not push that out of sight. With a common fingerprint they are not, or
   * a link would spread from one network's phones to the next.
   */
  *save(): Work<void> {
    const all = this.pending;
    this.pending = [];
    const heeded = !this.nobodyListed && all.some(({ distinctive }) => distinctive);
    const denied = heeded ? yield* deniedAround(all) : [];
    const links = yield* linksTo(denied, all);
    const pairs: Pair[] = [];
    for (const { id, found, at, distinctive } of all) {
      const inherited = distinctive ? links.filter((one) => found.includes(one.visitor_id)) : [];
      const own = pairsOf(id, [...found, ...new Set(inherited.map((one) => one.other_id))], at);
      pairs.push(...own);
      // For the later captures of the batch.
      links.push(...own.filter((one) => denied.includes(one.other_id)));
    }
    yield* savePairs(pairs);
  }
}

/** The denied among these visitors, those that they found, and the look-alikes of the latter. */
function* deniedAround(all: readonly Resemblance[]): Work<number[]> {
  const involved = [...new Set(all.flatMap(({ id, found }) => [id, ...found]))];
  const most = CHECKED * all.length;
  const rows = yield* selectEach<[Denied, Denied]>(
    selectDenied(sql`SELECT id FROM fingerprint_visitors WHERE ${anyOf('id', involved)}`, most),
    selectDenied(selectLookAlikeIds(foundByDistinctive(all), most), most),
  );
  return [...new Set(rows.flat().map(({ id }) => id))];
}

function foundByDistinctive(all: readonly Resemblance[]): number[] {
  return [...new Set(all.flatMap(({ found, distinctive }) => (distinctive ? found : [])))];
}

type Link = Pick<Pair, 'visitor_id' | 'other_id'>;

function* linksTo(denied: readonly number[], all: readonly Resemblance[]): Work<Link[]> {
  if (denied.length === 0) return [];
  return yield* select<Link>(sql`SELECT visitor_id, other_id FROM fingerprint_look_alikes
    WHERE ${anyOf('visitor_id', foundByDistinctive(all))} AND ${anyOf('other_id', denied)}`);
}

/** A split keeps the relation, and hands on the look-alikes of the visitor that was left. */
export function* saveSplit(from: number, to: number, at: number): Work<void> {
  const others = yield* selectEach<[{ id: number }, Denied]>(
    sql`SELECT other_id AS id FROM fingerprint_look_alikes WHERE visitor_id = ${from}
      ORDER BY other_id DESC LIMIT ${HANDED_ON}`,
    selectDenied(selectLookAlikeIds([from])),
  );
  yield* savePairs(pairsOf(to, [from, ...others.flat().map(({ id }) => id)], at, from));
}
