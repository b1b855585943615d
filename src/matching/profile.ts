import { posesAsMac } from '../model/client-labels.js';
import { digest } from '../support/digest.js';
import { MINUTE } from '../support/time.js';
import type { Observation } from '../model/observation.js';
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
}

/** What is kept about a visitor: the latest capture, and a little history. */
export interface Profile extends Omit<Snapshot, 'network'> {
  /** How much of a browser it counts as: the chance that it was no stored one when first seen. */
  weight: number;
  firstAt: number;
  visits: number;
  /** By trait: the values before the current one, latest first. */
  earlier: Record<string, string[]>;
  /** Networks with the number of visits from each, latest first. */
  networks: [string, number][];
}

/** Captures closer together than this are one visit. */
export const VISIT_GAP = 30 * MINUTE;
const MAX_EARLIER = 2;
const MAX_NETWORKS = 8;

export function keyOf(...parts: (string | number | null | undefined)[]): string {
  return digest(parts.join('\n')).slice(0, 12);
}

export function familyOf({ client }: Observation): string {
  return keyOf(client.browser, client.os, client.deviceType);
}

export function snapshotOf(o: Observation): Snapshot {
  const names = Object.keys(o.components);
  const components = new Map(Object.entries(o.components));
  if (names.length > 0) components.set(USER_AGENT, o.userAgent);
  const values: Snapshot['values'] = {};
  for (const trait of traitsFor(names)) {
    const members = Object.keys(trait.members).map((name) => components.get(name));
    if (members.every((value) => value === undefined)) continue;
    values[trait.name] = members.map((v) => (v === undefined ? '' : digest(v).slice(0, 6))).join();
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
  };
}

function numbersIn(version: string | null): number[] {
  return (version?.match(/\d{1,9}/g) ?? []).slice(0, 4).map(Number);
}

export function isBare({ values }: Pick<Snapshot, 'values'>): boolean {
  return Object.keys(values).length === 0;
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

export function firstProfile({ network, ...latest }: Snapshot, isNew: number): Profile {
  // Sums of 64ths are exact, so a tally is 0 again when its visitors have been taken out.
  const weight = Math.max(1, Math.round(isNew * 64)) / 64;
  const networks: Profile['networks'] = network === null ? [] : [[network, 1]];
  return { ...latest, weight, firstAt: latest.at, visits: 1, earlier: {}, networks };
}

/** The profile after one more capture. */
export function advance(before: Profile, now: Snapshot): Profile {
  const { network, ...latest } = now;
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
    ...latest,
    at: Math.max(before.at, now.at),
    values,
    weight: before.weight,
    firstAt: before.firstAt,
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
