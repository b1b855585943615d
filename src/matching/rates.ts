import { LRUCache } from 'lru-cache';
import { DAY } from '../support/time.js';
import { differences, keyOf, type Profile, type Snapshot, VISIT_GAP } from './profile.js';
import type { Tallies, Totals } from './tallies.js';
import { isOwnSource, type Trait, traitNamed } from './traits.js';

// What the site learns about its own traffic. None of these tallies is about one visitor.

const RETURNS_WITH_COOKIE = 'cookie';
const RETURNS_WITHOUT = 'no-cookie';
const RECENT_DAYS = 3;
/** A trait's built-in rate weighs as much as this many observed changes. */
const PRIOR_CHANGES = 3;

type TraitKeys = [changes: string, days: string];

/** By family and built-in trait. Every capture asks for two dozen, and a site has few families. */
const knownKeys = new LRUCache<string, Map<string, TraitKeys>>({ max: 200 });

function keysOf(family: string, trait: string): TraitKeys {
  let ofFamily = knownKeys.get(family);
  if (!ofFamily) knownKeys.set(family, (ofFamily = new Map<string, TraitKeys>()));
  const keys = ofFamily.get(trait) ?? [
    keyOf('changes', family, trait),
    keyOf('days', family, trait),
  ];
  if (!isOwnSource(trait)) ofFamily.set(trait, keys);
  return keys;
}

type Flow = 'new' | 'back';

const flowKey = (flow: Flow, at: number): string => `${flow}:${Math.floor(at / DAY)}`;

function recentKeys(flow: Flow, at: number): string[] {
  return Array.from({ length: RECENT_DAYS }, (_, i) => flowKey(flow, at - i * DAY));
}

export function rateKeys({ at, family, values }: Snapshot): string[] {
  return [
    RETURNS_WITH_COOKIE,
    RETURNS_WITHOUT,
    ...recentKeys('new', at),
    ...recentKeys('back', at),
    ...Object.keys(values).flatMap((name) => keysOf(family, name)),
  ];
}

/** Changes per day. */
export function changeRate(totals: Totals, family: string, trait: Trait): number {
  const priorDays = (PRIOR_CHANGES * trait.halfLife) / Math.LN2;
  const [changes, days] = keysOf(family, trait.name);
  return (PRIOR_CHANGES + totals(changes)) / (priorDays + totals(days));
}

/** Captures without a cookie per day, lately: from new browsers, or from ones that are back. */
export function dailyRate(totals: Totals, flow: Flow, at: number): number {
  const counts = recentKeys(flow, at).map(totals);
  const wholeDays = counts.slice(1).filter((count) => count > 0).length;
  const days = Math.max(1, wholeDays + (at % DAY) / DAY);
  return counts.reduce((sum, count) => sum + count, 1) / days;
}

/** Where most returns bring their cookie, a capture without one is more likely a newcomer. */
export function cookielessShare(totals: Totals): number {
  const without = totals(RETURNS_WITHOUT) + 20;
  return Math.max(0.05, without / (without + totals(RETURNS_WITH_COOKIE)));
}

/** Counts a capture without a cookie, as the fractions of a newcomer and a return that it is. */
export function learnArrival(tallies: Tallies, at: number, isNew: number, isReturn: number): void {
  tallies.add(flowKey('new', at), isNew);
  tallies.add(flowKey('back', at), isReturn);
  tallies.add(RETURNS_WITHOUT, isReturn);
}

/** Only a cookie proves a return. Learning from matches would teach the matcher its own guesses. */
export function learnChanges(tallies: Tallies, before: Profile, now: Snapshot): void {
  if (now.at - before.at < VISIT_GAP || before.family !== now.family) return;
  const days = (now.at - before.at) / DAY;
  tallies.add(RETURNS_WITH_COOKIE, 1);
  for (const [name, value] of Object.entries(now.values)) {
    const old = before.values[name];
    if (old === undefined) continue;
    const changed = differences(traitNamed(name), old, value).length > 0;
    const [changesKey, daysKey] = keysOf(now.family, name);
    if (changed) tallies.add(changesKey, 1);
    // A change came, on average, halfway through the absence.
    tallies.add(daysKey, changed ? days / 2 : days);
  }
}
