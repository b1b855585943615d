import { anyOf, FOR_UPDATE, unionAll } from '../storage/dialect.js';
import { raw, type Sql, sql } from '../storage/sql.js';
import { execute, insert, select, type Work } from '../storage/work.js';
import { contributions, networkKey, networksOf, searchKeys } from './keys.js';
import type { Profile, Snapshot } from './profile.js';
import { Tallies } from './tallies.js';

export interface ProfileRow {
  visitor_id: number;
  presence: number;
  profile: string;
}

export interface Stored {
  id: number;
  /** The chance that this visitor's browser has not since been taken for a newcomer. */
  presence: number;
  profile: Profile;
}

/** The most visitors that one key contributes to a search. */
const PER_KEY = 12;
/** More on the capture's own network, where a browser must not be lost behind its private windows. */
const PER_NETWORK = 32;
const FORGET_AT_ONCE = 500;

/** The latest visitors under each of the capture's keys, and one more by its id. */
export function selectCandidates(now: Snapshot, visitorId: number | null): Sql {
  const limits = new Map(searchKeys(now, []).map((key) => [key, PER_KEY]));
  if (now.network !== null) limits.set(networkKey(now, now.network), PER_NETWORK);
  const latest = [...limits].map(
    ([key, limit]) => sql`SELECT visitor_id FROM fingerprint_profile_keys WHERE hash = ${key}
      ORDER BY seen_at DESC, visitor_id DESC LIMIT ${raw(String(limit))}`,
  );
  const named = sql`SELECT visitor_id FROM fingerprint_profiles WHERE visitor_id = ${visitorId ?? -1}`;
  return sql`SELECT p.visitor_id, p.presence, p.profile
    FROM (SELECT DISTINCT visitor_id FROM (${unionAll([...latest, named])}) listed) found
    CROSS JOIN fingerprint_profiles p WHERE p.visitor_id = found.visitor_id`;
}

export function toStored({ visitor_id: id, presence, profile }: ProfileRow): Stored {
  return { id, presence, profile: JSON.parse(profile) as Profile };
}

/** Locks them, so that two transactions cannot both take one profile out of the tallies. */
export function* lockProfiles(ids: readonly number[]): Work<Profile[]> {
  const rows = yield* select<ProfileRow>(
    sql`SELECT * FROM fingerprint_profiles WHERE ${anyOf('visitor_id', ids)} ${FOR_UPDATE}`,
  );
  return rows.map((row) => toStored(row).profile);
}

export function* saveProfile(id: number, profile: Profile, before?: Profile): Work<void> {
  const row = { visitor_id: id, presence: 1, profile: JSON.stringify(profile) };
  yield* insert('fingerprint_profiles', [row], {
    key: ['visitor_id'],
    set: ['presence', 'profile'],
  });
  const networks = networksOf(profile);
  const kept = new Set(searchKeys(profile, networks));
  const old = before ? searchKeys(before, networksOf(before)) : [];
  const stale = old.filter((key) => !kept.has(key));
  if (stale.length > 0) {
    yield* execute(
      sql`DELETE FROM fingerprint_profile_keys WHERE visitor_id = ${id} AND ${anyOf('hash', stale)}`,
    );
  }
  // The keys of networks other than the latest keep the time of their own last use.
  const fresh = new Set(searchKeys(profile, networks.slice(0, 1)));
  const rows = [...kept]
    .filter((hash) => fresh.has(hash) || !old.includes(hash))
    .map((hash) => ({ visitor_id: id, seen_at: profile.at, hash }));
  yield* insert('fingerprint_profile_keys', rows, {
    key: ['visitor_id', 'hash'],
    set: ['seen_at'],
  });
}

export function* lowerPresence(visitors: readonly Stored[]): Work<void> {
  yield* execute(
    ...visitors.map(
      ({ id, presence }) =>
        sql`UPDATE fingerprint_profiles SET presence = ${presence} WHERE visitor_id = ${id}`,
    ),
  );
}

/** Removes the visitors' profiles and keys, and every tally that counted only them. */
export function* forgetVisitors(ids: readonly number[]): Work<void> {
  const tallies = new Tallies();
  for (let start = 0; start < ids.length; start += FORGET_AT_ONCE) {
    const some = ids.slice(start, start + FORGET_AT_ONCE);
    for (const profile of yield* lockProfiles(some)) {
      for (const [key, amount] of contributions(profile)) tallies.add(key, -amount);
    }
    yield* execute(
      sql`DELETE FROM fingerprint_profile_keys WHERE ${anyOf('visitor_id', some)}`,
      sql`DELETE FROM fingerprint_profiles WHERE ${anyOf('visitor_id', some)}`,
    );
    yield* tallies.write();
  }
}
