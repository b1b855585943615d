import { isDistinctive } from '../matching/index.js';
import type { Observation } from '../model/observation.js';
import { inForce } from '../model/list-entry.js';
import { anyOf } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { insert, select, selectEach, type Work } from '../storage/work.js';

// A pair of look-alikes has a row in each direction. The relation is not transitive.

/** The most look-alikes, and the most of their browsers, that are held against the deny list. */
const CHECKED = raw('1000');
/** The most look-alikes that a split hands on, apart from denied ones. */
const HANDED_ON = raw('32');

/** A denied visitor, or with a `hash` a visitor's denied browser. */
export interface Denied {
  id: number;
  hash: string | null;
}

/** For a query that gives visitors' row ids as `id`. */
export function selectDenied(visitors: Sql): Sql {
  return sql`SELECT held.id, held.hash
    FROM (SELECT near.id, c.hash FROM (${visitors}) near CROSS JOIN fingerprint_cookies c
      WHERE c.visitor_id = near.id LIMIT ${CHECKED}) held CROSS JOIN fingerprint_list_entries l
    WHERE l.kind = 'browser' AND l.value = held.hash AND l.list = 'deny' AND ${inForce('l')}
    UNION ALL SELECT v.id, NULL
    FROM (${visitors}) near CROSS JOIN fingerprint_visitors v CROSS JOIN fingerprint_list_entries l
    WHERE v.id = near.id AND l.kind = 'visitor' AND l.value = v.public_id AND l.list = 'deny'
      AND ${inForce('l')}`;
}

export function selectLookAlikeIds(visitors: readonly number[]): Sql {
  return sql`SELECT DISTINCT other_id AS id FROM fingerprint_look_alikes
    WHERE ${anyOf('visitor_id', visitors)} LIMIT ${CHECKED}`;
}

function* savePairs(id: number, others: number[], at: number, splitFrom?: number): Work<void> {
  const rows = [...new Set(others)]
    .filter((other) => other !== id)
    .flatMap((other) => {
      const pair = { created_at: at, split: Number(other === splitFrom) };
      return [
        { visitor_id: id, other_id: other, ...pair },
        { visitor_id: other, other_id: id, ...pair },
      ];
    });
  yield* insert('fingerprint_look_alikes', rows, { key: ['visitor_id', 'other_id'] });
}

/**
 * Notes whom matching could not tell from a visitor. It reads only the latest, so their links to
 * what is denied are taken over: a run of private windows must not push that out of sight. With a
 * common fingerprint they are not, or a link would spread from one network's phones to the next.
 */
export function* saveLookAlikes(id: number, found: readonly number[], o: Observation): Work<void> {
  if (found.length === 0) return;
  const denied = isDistinctive(o)
    ? yield* select<Denied>(selectDenied(selectLookAlikeIds(found)))
    : [];
  yield* savePairs(id, [...found, ...denied.map((row) => row.id)], o.at);
}

/** A split keeps the relation, and hands on the look-alikes of the visitor that was left. */
export function* saveSplit(from: number, to: number, at: number): Work<void> {
  const others = yield* selectEach<[{ id: number }, Denied]>(
    sql`SELECT other_id AS id FROM fingerprint_look_alikes WHERE visitor_id = ${from}
      ORDER BY other_id DESC LIMIT ${HANDED_ON}`,
    selectDenied(selectLookAlikeIds([from])),
  );
  yield* savePairs(to, [from, ...others.flat().map(({ id }) => id)], at, from);
}
