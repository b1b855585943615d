import { DAY, MINUTE } from '../../support/time.js';
import type { Census } from './keys.js';
import { MODEL } from './model.js';
import { differences, isBare, type Profile, type Snapshot } from './profile.js';
import { arrivalRate, changeRate, cookielessShare } from './rates.js';
import type { Totals } from './tallies.js';
import { type Trait, traitNamed } from './traits.js';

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
const ID_SHARE = 2 ** -12;
const NETWORK_SHARE = 0.01;
/** The chance that the id changes although no posted component does. */
const UNSEEN_CHANGE = 0.02;
/** The chance of going back to an earlier value: home from a trip, the monitor unplugged. */
const REVERSION = 0.2;
/** Captures per day from a browser that is on the site right now, and how fast that fades. */
const BURST = { rate: 100, ms: 2 * MINUTE };
const SESSION_ODDS = 1000;

function shareOf(count: number, among: number, prior: number, weight: number): number {
  return (Math.max(0, count - MODEL.discount) + weight * prior) / (Math.max(count, among) + weight);
}

function isOlder(version: number[], than: number[]): boolean {
  const at = version.findIndex((part, i) => part !== than[i]);
  return at >= 0 && (version[at] as number) < (than[at] ?? 0);
}

/** Weighs one capture against stored profiles (Fellegi-Sunter, with value-specific weights). */
export class Evidence {
  private readonly clues: Clue[];
  private readonly idShare: number;
  private readonly networkShare: number;
  private readonly arrivals: number;
  private readonly cookieless: number;

  constructor(
    private readonly now: Snapshot,
    census: Census,
    totals: Totals,
  ) {
    const family = totals(census.family);
    let alike = family;
    this.clues = census.traits.map(({ name, alone, joint }) => {
      const trait = traitNamed(name);
      const value = now.values[name] as string;
      const present = value.split(',');
      const bits = Object.values(trait.members).reduce(
        (sum, b, i) => sum + (present[i] ? b : 0),
        0,
      );
      const overall = shareOf(totals(alone), family, 2 ** -bits, MODEL.priorVisitors);
      // Components are far from independent: a phone's model fixes most of them.
      const share = shareOf(totals(joint), alike, overall, MODEL.backoffVisitors);
      alike = totals(joint);
      return { trait, value, bits, share, changesPerDay: changeRate(totals, now.family, trait) };
    });
    const everyone = totals(census.everyone);
    const onNetwork = now.network === null ? 0 : totals(now.network);
    this.idShare = shareOf(totals(census.id), family, ID_SHARE, MODEL.priorVisitors);
    this.networkShare =
      (Math.max(0, onNetwork - MODEL.networkDiscount) + NETWORK_SHARE) / (everyone + 1);
    this.arrivals = (arrivalRate(totals, now.at) * (family + 1)) / (everyone + 1);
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

  private fingerprintRatio(profile: Profile, days: number): number {
    const sameId = profile.id === this.now.id;
    if (isBare(this.now) || isBare(profile)) return sameId ? 1 / this.idShare : 0;
    let [ratio, agreed, changes, gaps] = [1, 0, 0, 0];
    for (const { trait, value, bits, share, changesPerDay } of this.clues) {
      const stored = profile.values[trait.name];
      // A day is added because changes also come in the middle of a visit.
      const stays = Math.exp(-changesPerDay * (days + 1));
      if (stored === value) {
        ratio *= stays / share + (1 - stays);
        agreed += bits;
      } else if (stored === undefined || differences(trait, stored, value).length === 0) {
        gaps += 1;
      } else if (trait.name === 'machine') {
        return 0;
      } else {
        const reverted = profile.earlier[trait.name]?.includes(value);
        ratio *= 1 - stays + (reverted ? REVERSION / share : 0);
        changes += 1;
      }
    }
    if (sameId && changes === 0) return Math.max(ratio, 1 / this.idShare);
    if (changes > MAX_CHANGES || (!sameId && agreed < MIN_BITS)) return 0;
    return changes + gaps === 0 ? ratio * UNSEEN_CHANGE : ratio;
  }

  private networkRatio({ networks, visits }: Profile): number {
    if (this.now.network === null || networks.length === 0) return 1;
    const known = networks.reduce((sum, [, count]) => sum + count, 0);
    // The first visit had no network to repeat. Networks that were dropped had about one visit.
    const moves = networks.length - 1 + Math.max(0, visits - known);
    const moving =
      (moves + MODEL.newNetwork * MODEL.networkVisits) /
      (Math.max(visits, known) - 1 + MODEL.networkVisits);
    const here = networks.find(([network]) => network === this.now.network)?.[1] ?? 0;
    return moving + ((1 - moving) * here) / known / this.networkShare;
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
