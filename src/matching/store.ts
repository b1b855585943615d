import { anyOf, byDialect, FOR_UPDATE, pairs } from '../storage/dialect.js';
import { join, raw, type Sql, sql } from '../storage/sql.js';
import { execute, select, type Work } from '../storage/work.js';
import { contributions } from './keys.js';
import type { Profile } from './profile.js';
import { Tallies } from './tallies.js';

export interface ProfileRow {
  visitor_id: number;
  presence: number;
  profile: string;
  /** The keys under which a search found it, each with its time: `key time,key time`. */
  listed?: string | null;
}

export interface Stored {
  id: number;
  /** The chance that this visitor's browser has not since been taken for a newcomer. */
  presence: number;
  profile: Profile;
}

/** A key, and the most visitors that it contributes to a search. */
export type Search = readonly [key: string, limit: number];

const FORGET_AT_ONCE = 500;

function latest(columns: string, key: Sql, limit: number): Sql {
  return sql`SELECT ${raw(columns)} FROM fingerprint_profile_keys WHERE hash = ${key}
    ORDER BY seen_at DESC, visitor_id DESC LIMIT ${raw(String(limit))}`;
}

/** The `visitor_id` and the `entry` of the latest visitors under each key. */
function latestUnder(keys: readonly string[], limit: number): Sql {
  const columns = `visitor_id, concat(hash, ' ', seen_at) AS entry`;
  const wanted = keys.map((key) => [key, 0] as const);
  return byDialect({
    // It has no LATERAL, but the argument of json_each may refer to an earlier table.
    sqlite: () => sql`SELECT one.value AS visitor_id, wanted.value || ' ' || one.key AS entry
      FROM json_each(${JSON.stringify(keys)}) wanted, json_each((SELECT json_group_object(seen_at || '', visitor_id)
        FROM (${latest('visitor_id, seen_at', raw('wanted.value'), limit)}))) one`,
    postgres: () => sql`SELECT one.* FROM ${pairs('wanted', wanted)},
      LATERAL (${latest(columns, raw('wanted.name'), limit)}) one`,
    mysql: () =>
      join(
        keys.map((key) => sql`(${latest(columns, sql`${key}`, limit)})`),
        ' UNION ALL ',
      ),
  });
}

/** The latest visitors under each of the keys, and some more by their ids. */
export function selectCandidates(searches: readonly Search[], ids: readonly number[]): Sql {
  const limits = [...new Set(searches.map(([, limit]) => limit))].sort((a, b) => a - b);
  const parts = limits.map((limit) =>
    latestUnder(
      searches.filter((search) => search[1] === limit).map(([key]) => key),
      limit,
    ),
  );
  if (ids.length > 0) {
    parts.push(
      sql`SELECT visitor_id, NULL AS entry FROM fingerprint_profiles WHERE ${anyOf('visitor_id', ids)}`,
    );
  }
  const joined = (): Sql => raw('group_concat(entry)');
  const entries = byDialect({
    sqlite: joined,
    mysql: joined,
    postgres: () => raw(`string_agg(entry::text, ',')`),
  });
  return sql`SELECT p.visitor_id, p.presence, p.profile, found.listed
    FROM (SELECT visitor_id, ${entries} AS listed FROM (${join(parts, ' UNION ALL ')}) entries GROUP BY visitor_id) found
    CROSS JOIN fingerprint_profiles p WHERE p.visitor_id = found.visitor_id`;
}

/** Locks them, so that two transactions cannot both take one profile out of the tallies. */
export function selectLocked(ids: readonly number[]): Sql {
  return sql`SELECT visitor_id, presence, profile FROM fingerprint_profiles
    WHERE ${anyOf('visitor_id', ids)} ORDER BY visitor_id ${FOR_UPDATE}`;
}

export function deleteKeys(id: number, keys: readonly string[]): Sql {
  return sql`DELETE FROM fingerprint_profile_keys WHERE visitor_id = ${id} AND ${anyOf('hash', keys)}`;
}

/** Removes the visitors' profiles and keys, and every tally that counted only them. */
export function* forgetVisitors(ids: readonly number[]): Work<void> {
  const tallies = new Tallies();
  for (let start = 0; start < ids.length; start += FORGET_AT_ONCE) {
    const some = ids.slice(start, start + FORGET_AT_ONCE);
    for (const { profile } of yield* select<ProfileRow>(selectLocked(some))) {
      for (const [key, amount] of contributions(JSON.parse(profile) as Profile))
        tallies.add(key, -amount);
    }
    yield* execute(
      sql`DELETE FROM fingerprint_profile_keys WHERE ${anyOf('visitor_id', some)}`,
      sql`DELETE FROM fingerprint_profiles WHERE ${anyOf('visitor_id', some)}`,
    );
    yield* tallies.write();
  }
}
