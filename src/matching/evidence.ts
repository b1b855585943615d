import { DAY, MINUTE } from '../support/time.js';
import type { Census } from './keys.js';
import { classOf, type DeviceClass, MODEL, type Smoothing } from './model.js';
import { differences, isBare, type Profile, type Snapshot } from './profile.js';
import { changeRate, cookielessShare, dailyRate } from './rates.js';
import type { Totals } from './tallies.js';
import { bitsOf, type Trait, traitNamed } from './traits.js';

/** One trait of the capture, with what the site knows about its value. */
interface Clue {
  trait: Trait;
  value: string;
  bits: number;
  /** The chance that another browser has this value, given that it has the ones before it. */
  share: number;
  changesPerDay: number;
}

/** With another id, less agreement than this (in built-in bits) is never a match. */
const MIN_BITS = 8;
const MAX_CHANGES = 4;
/** Browsers that agree in every trait with this half-life are look-alikes. */
const STEADY_DAYS = 700;
/** The chances of sharing an id or a network, before the site has counts. */
const ID_SHARE = 2 ** -12;
const NETWORK_SHARE = 0.01;
const YOUNG_SITE = { visitors: 30, weight: 10 };
/** The chance that the id changes although no posted component does. */
const UNSEEN_CHANGE = 0.02;
/** The chance that a trait changes when the one that it `follows` does. */
const KNOCK_ON = 0.5;
/** The chance that a setting is put back soon after a visit, and how fast that fades. */
const UNDO = { chance: 0.2, days: 0.25 };
/** Captures per day from a browser that is on the site right now, and how fast that fades. */
const BURST = { rate: 100, ms: 2 * MINUTE };
/** How many times likelier a session is to stay with its browser than to move to a look-alike. */
const SESSION_ODDS = 1000;

/** The chance that one more browser is among `count` of `among`, leaning on `prior` when few. */
function shareOf(count: number, among: number, prior: number, smoothing: Smoothing): number {
  const all = Math.max(count, among);
  const weight = smoothing.weight + smoothing.growth * all;
  return (Math.max(0, count - smoothing.discount) + weight * prior) / (all + weight);
}

function isOlder(version: number[], than: number[]): boolean {
  const at = version.findIndex((part, i) => part !== than[i]);
  return at >= 0 && (version[at] as number) < (than[at] ?? 0);
}

/** Weighs one capture against stored profiles (Fellegi-Sunter, with value-specific weights). */
export class Evidence {
  private readonly kind: DeviceClass;
  private readonly clues: Clue[];
  private readonly idShare: number;
  private readonly networkShare: number;
  /** New browsers of this family per day. */
  private readonly arrivals: number;
  private readonly cookieless: number;

  constructor(
    private readonly now: Snapshot,
    private readonly census: Census,
    private readonly totals: Totals,
  ) {
    this.kind = classOf(now);
    const [everyone, family] = [totals(census.everyone), totals(census.family)];
    // On a young site, few look-alikes are no sign that the earlier traits have fixed this one.
    const youth = YOUNG_SITE.weight / (1 + everyone / YOUNG_SITE.visitors);
    const smoothing = { ...MODEL.joint, weight: MODEL.joint.weight + youth };
    let alike = family;
    this.clues = census.traits.map(({ name, alone, joint }) => {
      const trait = traitNamed(name);
      const value = now.values[name] as string;
      const bits = bitsOf(trait, value);
      const overall = shareOf(totals(alone), family, 2 ** -bits, MODEL.alone);
      // Components are far from independent: a phone's model fixes most of them.
      const share = shareOf(totals(joint), alike, overall, smoothing);
      alike = totals(joint);
      return { trait, value, bits, share, changesPerDay: changeRate(totals, now.family, trait) };
    });
    this.idShare = shareOf(totals(census.id), family, ID_SHARE, MODEL.id);
    const [users, peers] = census.networks.flatMap((n) => [totals(n.alone), totals(n.joint)]);
    const anyone = shareOf(users ?? 0, everyone, NETWORK_SHARE, MODEL.network);
    this.networkShare = shareOf(peers ?? 0, totals(census.peers), anyone, this.kind.peerNetwork);
    this.arrivals = (dailyRate(totals, 'new', now.at) * (family + 1)) / (everyone + 1);
    this.cookieless = cookielessShare(totals);
  }

  /** How many times likelier the capture is this visitor's than a newcomer's. */
  odds(profile: Profile, presence: number, ownsSession: boolean): number {
    const { family, versions } = this.now;
    if (profile.family !== family) return 0;
    if (versions.some((version, i) => isOlder(version, profile.versions[i] ?? []))) return 0;
    const away = Math.max(0, this.now.at - profile.at);
    const fingerprint = this.fingerprintRatio(profile, away / DAY);
    if (fingerprint === 0) return 0;
    const prior = this.returnRate(profile, away) / this.arrivals;
    const weighted = ownsSession ? SESSION_ODDS * Math.max(1, prior) : presence * prior;
    return weighted * fingerprint * this.networkRatio(profile);
  }

  /** The same odds for the visitors that the bounded search left out, all together. */
  unreadOdds(read: readonly Profile[]): number {
    const { now, census, totals, kind } = this;
    const unread = (key: string | undefined, includes: (profile: Profile) => boolean): number => {
      const all = key === undefined ? 0 : totals(key);
      const left = read.filter(includes).reduce((sum, { weight }) => sum - weight, all);
      return left > 0 ? left / all : 0;
    };
    const twins = unread(census.id, ({ id }) => id === now.id);
    const steady = census.traits.filter(({ name }) => traitNamed(name).halfLife >= STEADY_DAYS);
    const alike = unread(steady.at(-1)?.joint, ({ values }) =>
      steady.every(({ name }) => values[name] === now.values[name]),
    );
    const returnsPerArrival = dailyRate(totals, 'back', now.at) / dailyRate(totals, 'new', now.at);
    // One who knew this network would have been read, so these would have had to move.
    const moved = now.network === null ? 1 : kind.unreadTwins;
    return returnsPerArrival * (moved * twins + kind.unreadAlike * alike);
  }

  private fingerprintRatio(profile: Profile, days: number): number {
    const sameId = profile.id === this.now.id;
    if (isBare(this.now) || isBare(profile)) return sameId ? 1 / this.idShare : 0;
    let [rarity, drift, agreed, changes, gaps] = [1, 1, 0, 0, 0];
    for (const { trait, value, bits, share, changesPerDay } of this.clues) {
      const stored = profile.values[trait.name];
      // A day is added because changes also come in the middle of a visit.
      let stays = Math.exp(-changesPerDay * (days + 1));
      if (trait.follows && this.changed(profile, trait.follows)) stays *= 1 - KNOCK_ON;
      if (stored === value) {
        rarity *= stays / share + (1 - stays);
        agreed += bits;
      } else if (!this.changed(profile, trait.name)) {
        gaps += 1;
      } else if (trait.name === 'machine') {
        return 0;
      } else {
        const reverted = profile.earlier[trait.name]?.includes(value);
        const back = (1 - stays) * MODEL.reversion + UNDO.chance * Math.exp(-days / UNDO.days);
        drift *= 1 - stays + (reverted ? back / share : 0);
        changes += 1;
      }
    }
    if (changes > MAX_CHANGES) return 0;
    const ratio = Math.min(rarity, this.rarityLimit(profile)) * drift;
    // With few components, the id may cover more than was posted.
    if (agreed < MIN_BITS) return sameId && changes === 0 ? Math.max(ratio, 1 / this.idShare) : 0;
    return !sameId && changes + gaps === 0 ? ratio * UNSEEN_CHANGE : ratio;
  }

  /** Someone else owns the same model, however rare it is here. On its own network, hardly. */
  private rarityLimit({ networks }: Profile): number {
    if (networks.some(([network]) => network === this.now.network)) return Infinity;
    return this.kind.rarity * (this.totals(this.census.family) + MODEL.alone.weight);
  }

  private changed({ values }: Profile, name: string): boolean {
    const [before, now] = [values[name], this.now.values[name]];
    if (before === undefined || now === undefined) return false;
    return differences(traitNamed(name), before, now).length > 0;
  }

  private networkRatio(profile: Profile): number {
    const { networks, visits } = profile;
    if (this.now.network === null || networks.length === 0) return 1;
    const { moves: prior, movesWeight: weight, passing } = this.kind;
    const known = networks.reduce((sum, [, count]) => sum + count, 0);
    // The first visit had no network to repeat. Networks that were dropped had about one visit.
    const moves = networks.length - 1 + Math.max(0, visits - known);
    const moving = (moves + prior * weight) / (Math.max(visits, known) - 1 + weight);
    const here = networks.find(([network]) => network === this.now.network)?.[1];
    if (here === undefined) return moving;
    // A visitor that began as a likely duplicate was probably just passing through.
    const settled = here > 1 ? 1 : profile.weight ** MODEL.doubt;
    const usual = (settled * (here - passing)) / (known - passing * networks.length);
    return moving + ((1 - moving) * usual) / this.networkShare;
  }

  /** Captures without a cookie per day that are expected of this visitor now. */
  private returnRate(profile: Profile, away: number): number {
    const days = Math.max(0, this.now.at - profile.firstAt) / DAY;
    const habit = (profile.visits - 1 + MODEL.priorVisits) / (days + MODEL.priorDays);
    const fade = 1 / (1 + (away / DAY / MODEL.fadeDays) ** 2);
    const stillHere = (profile.networks[0]?.[0] ?? null) === this.now.network;
    const burst = stillHere ? BURST.rate * Math.exp(-away / BURST.ms) : 0;
    return (habit * fade + burst) * this.cookieless;
  }
}
