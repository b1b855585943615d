import { posesAsMac } from '../model/client-labels.js';
import { digest } from '../support/digest.js';
import { HOUR, MINUTE } from '../support/time.js';
import type { Observation } from '../model/observation.js';
import { varietyOf } from './priors.js';
import { type Trait, traitNamed, traitsFor, USER_AGENT } from './traits.js';

/** One capture, reduced to digests. */
export interface Snapshot {
  at: number;
  /** Browser, operating system and kind of device. */
  family: string;
  handheld: boolean;
  /** Of the browser and of the operating system. */
  versions: [number[], number[]];
  id: string;
  /** By trait: a short digest for each member, joined by commas. An absent member is empty. */
  values: Record<string, string>;
  network: string | null;
  /** How far this platform's fingerprints differ, from 0 to 1. */
  variety: number;
}

/** What is kept about a visitor: the latest capture, and a little history. */
export interface Profile extends Omit<Snapshot, 'network' | 'variety'> {
  /** How many browsers it counts as: the sum of its captures' chances of being a newcomer's. */
  weight: number;
  firstAt: number;
  visits: number;
  /** By trait: the values before the current one, latest first. */
  earlier: Record<string, string[]>;
  /** Networks with the number of visits from each, latest first. */
  networks: [string, number][];
  /** Absent until a capture is given to the visitor on its fingerprint alone. */
  merged?: {
    /** That of the least likely merge. */
    chance: number;
    /** That of the latest. */
    network: string | null;
    /** How many there were in the visit of the latest. */
    run: number;
  };
  /** Absent unless it began as one of several browsers with one fingerprint. */
  twin?: {
    network: string | null;
    /** Until its cookie has outlasted a day's browsing, it may be a private window of another. */
    lasting: boolean;
  };
}

/** Captures closer together than this are one visit. */
export const VISIT_GAP = 30 * MINUTE;
/** A private window is seldom open for longer. */
export const LASTING = 8 * HOUR;
/** The weight of a twin that may be a private window. */
const PASSING_WEIGHT = 1 / 16;
const RUN_DOUBT = { each: 0.01, most: 0.2 };
const MAX_EARLIER = 2;
const MAX_NETWORKS = 8;

export function keyOf(...parts: (string | number | null | undefined)[]): string {
  return digest(parts.join('\n')).slice(0, 12);
}

export function familyOf({ client }: Observation): string {
  return keyOf(client.browser, client.os, client.deviceType);
}

const snapshots = new WeakMap<Observation, Snapshot>();

export function snapshotOf(o: Observation): Snapshot {
  let snapshot = snapshots.get(o);
  if (!snapshot) snapshots.set(o, (snapshot = reduce(o)));
  return snapshot;
}

/** The values that most components have are hashed once. */
const USUAL_DIGESTS = new Map(
  ['true', 'false', '[]', ...Array.from({ length: 33 }, (_, n) => String(n))].map((value) => [
    value,
    digest(value).slice(0, 6),
  ]),
);

function shortDigest(value: string | undefined): string {
  return value === undefined ? '' : (USUAL_DIGESTS.get(value) ?? digest(value).slice(0, 6));
}

function reduce(o: Observation): Snapshot {
  const names = Object.keys(o.components);
  const valueOf = (name: string): string | undefined =>
    name === USER_AGENT && names.length > 0 ? o.userAgent : o.components[name];
  const values: Snapshot['values'] = {};
  for (const trait of traitsFor(names)) {
    const members = Object.keys(trait.members).map(valueOf);
    if (members.every((value) => value === undefined)) continue;
    values[trait.name] = members.map(shortDigest).join();
  }
  return {
    at: o.at,
    family: familyOf(o),
    handheld:
      o.client.deviceType === 'mobile' ||
      o.client.deviceType === 'tablet' ||
      posesAsMac(o.userAgent, o.components),
    versions: [numbersIn(o.client.browserVersion), numbersIn(o.client.osVersion)],
    id: keyOf(o.hash),
    values,
    network: o.network === null ? null : keyOf(o.network),
    variety: varietyOf(o.userAgent),
  };
}

function numbersIn(version: string | null): number[] {
  return (version?.match(/\d{1,9}/g) ?? []).slice(0, 4).map(Number);
}

export function isBare({ values }: Pick<Snapshot, 'values'>): boolean {
  return Object.keys(values).length === 0;
}

/** Whether two profiles have the same keys: one fingerprint, on the same networks. */
export function sameFingerprint(a: Profile, b: Profile): boolean {
  const names = Object.keys(a.values);
  return (
    a.family === b.family &&
    a.id === b.id &&
    names.length === Object.keys(b.values).length &&
    names.every((name) => a.values[name] === b.values[name]) &&
    a.networks.length === b.networks.length &&
    a.networks.every(([network]) => b.networks.some(([other]) => other === network))
  );
}

export function knowsNetwork({ networks }: Profile, now: Snapshot): boolean {
  return networks.some(([network]) => network === now.network);
}

/** The members that both values have, and that differ. */
export function differences(trait: Trait, a: string, b: string): string[] {
  if (a === b) return [];
  const [left, right] = [a.split(','), b.split(',')];
  return Object.keys(trait.members).filter((_, i) => left[i] && right[i] && left[i] !== right[i]);
}

export function changedComponents(before: Profile, now: Snapshot): string[] {
  return Object.entries(now.values)
    .flatMap(([name, value]) => differences(traitNamed(name), before.values[name] ?? '', value))
    .filter((name) => name !== USER_AGENT)
    .sort();
}

type Sighted = Omit<Snapshot, 'variety'>;

// Sums of 64ths are exact, so a tally is 0 again when its visitors have been taken out.
const in64ths = (amount: number): number => Math.round(amount * 64) / 64;

export function firstProfile(now: Sighted, isNew: number): Profile {
  const { at, family, handheld, versions, id, values, network } = now;
  const weight = Math.max(1 / 64, in64ths(isNew));
  const networks: Profile['networks'] = network === null ? [] : [[network, 1]];
  const history = { weight, firstAt: at, visits: 1, earlier: {}, networks };
  return { at, family, handheld, versions, id, values, ...history };
}

export function twinProfile(now: Sighted, lasting: boolean): Profile {
  const twin = { network: now.network, lasting };
  return { ...firstProfile(now, lasting ? 1 : PASSING_WEIGHT), twin };
}

/** The profile after a capture that brought the visitor's cookie. */
export function afterReturn(before: Profile, now: Snapshot): Profile {
  const profile = advance(before, now);
  if (before.twin?.lasting !== false || now.at - before.firstAt < LASTING) return profile;
  return { ...profile, weight: before.weight + 1, twin: { ...before.twin, lasting: true } };
}

/** The profile after a capture that was the visitor's with this `chance`, and a newcomer's with `isNew`. */
export function afterMerge(before: Profile, now: Snapshot, chance: number, isNew: number): Profile {
  return {
    ...advance(before, now),
    // Otherwise a fingerprint would stay rare however many browsers were taken for its owner.
    weight: before.weight + in64ths(isNew),
    merged: {
      chance: Math.min(chance, surestMerge(before, now.at)),
      network: now.network,
      run: runOf(before, now.at) + 1,
    },
  };
}

/**
 * The most confidence that another merge may state. The profile rests on the earlier ones, and a
 * run of them looks the same from a browser that drops its cookies as from a row of its twins.
 */
export function surestMerge(profile: Profile, at: number): number {
  const doubt = Math.min(RUN_DOUBT.most, RUN_DOUBT.each * runOf(profile, at));
  return Math.min(profile.merged?.chance ?? 1, 1 - doubt);
}

/** The merges in the visit that is going on at this time. */
function runOf({ at, merged }: Profile, now: number): number {
  return now - at < VISIT_GAP ? (merged?.run ?? 0) : 0;
}

function advance(before: Profile, now: Snapshot): Profile {
  const { family, handheld, versions, id, network } = now;
  const visit = now.at - before.at >= VISIT_GAP ? 1 : 0;
  // A capture of the id alone does not say that the components are gone.
  const values = isBare(now) ? before.values : now.values;
  const earlier: Profile['earlier'] = {};
  for (const [name, value] of Object.entries(values)) {
    const others = [before.values[name] ?? value, ...(before.earlier[name] ?? [])];
    const kept = others.filter((other) => other !== value).slice(0, MAX_EARLIER);
    if (kept.length > 0) earlier[name] = kept;
  }
  return {
    ...before,
    ...{ family, handheld, versions, id, values },
    at: Math.max(before.at, now.at),
    merged: before.merged && { ...before.merged, run: runOf(before, now.at) },
    visits: before.visits + visit,
    earlier,
    networks: network === null ? before.networks : withNetwork(before.networks, network, visit),
  };
}

function withNetwork(
  networks: Profile['networks'],
  network: string,
  visit: number,
): Profile['networks'] {
  const known = networks.find(([name]) => name === network);
  const others = networks.filter((entry) => entry !== known);
  if (others.length >= MAX_NETWORKS) {
    // The least used goes, so that a run of mobile addresses does not push out the home network.
    const counts = others.map(([, visits]) => visits);
    others.splice(counts.lastIndexOf(Math.min(...counts)), 1);
  }
  return [[network, known ? known[1] + visit : 1], ...others];
}
