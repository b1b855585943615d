import type { Census } from './keys.js';
import { classOf, MODEL, shareOf } from './model.js';
import { WHOLE_BITS } from './priors.js';
import { differences, isBare, knowsNetwork, type Profile, type Snapshot } from './profile.js';
import { changeRate } from './rates.js';
import type { Totals } from './tallies.js';
import { bitsOf, isSteady, type Trait, traitNamed } from './traits.js';

/** One trait of the capture, with what the site knows about its value. */
interface Clue {
  trait: Trait;
  value: string;
  bits: number;
  /** The chance that another browser has this value, given that it has the ones before it. */
  share: number;
  changesPerDay: number;
}

export interface Agreement {
  /** The chance that a stranger agrees as far. */
  share: number;
  /** The chance that the visitor's own browser differs as far. */
  drift: number;
  /** In built-in bits. */
  agreed: number;
  changes: number;
}

/** With another id, less agreement than this (in built-in bits) is never a match. */
const MIN_BITS = 8;
const MAX_CHANGES = 4;
const YOUNG_SITE = { visitors: 30, weight: 10 };
/** The chance that the id changes although no posted component does. */
const UNSEEN_CHANGE = 0.02;
/** The chance that a trait changes when the one that it `follows` does. */
const KNOCK_ON = 0.5;
/** The chance that a setting is put back soon after a visit, and how fast that fades. */
const UNDO = { chance: 0.2, days: 0.25 };

function isOlder(version: number[], than: number[]): boolean {
  const at = version.findIndex((part, i) => part !== than[i]);
  return at >= 0 && (version[at] as number) < (than[at] ?? 0);
}

/** Compares one capture's fingerprint with stored ones (Fellegi-Sunter, with value-specific weights). */
export class Comparison {
  private readonly clues: Clue[];
  private readonly idShare: number;
  /** How far what is assumed of the platform still holds: 1 on a new site, then towards 0. */
  private readonly trust: number;

  constructor(
    private readonly now: Snapshot,
    private readonly census: Census,
    private readonly totals: Totals,
  ) {
    const [everyone, family] = [totals(census.everyone), totals(census.family)];
    const { priorVisitors } = classOf(now);
    this.trust = priorVisitors / (priorVisitors + family);
    const variety = now.variety ** this.trust;
    // On a young site, few look-alikes are no sign that the earlier traits have fixed this one.
    const youth = YOUNG_SITE.weight / (1 + everyone / YOUNG_SITE.visitors);
    const smoothing = { ...MODEL.joint, weight: MODEL.joint.weight + youth };
    let alike = family;
    this.clues = census.traits.map(({ name, alone, joint }) => {
      const trait = traitNamed(name);
      const value = now.values[name] as string;
      const bits = bitsOf(trait, value);
      const overall = shareOf(totals(alone), family, 2 ** (-bits * variety), MODEL.alone);
      // Components are far from independent: a phone's model fixes most of them.
      const share = shareOf(totals(joint), alike, overall, smoothing);
      alike = totals(joint);
      return { trait, value, bits, share, changesPerDay: changeRate(totals, now.family, trait) };
    });
    this.idShare = shareOf(totals(census.id), family, this.priorShare(WHOLE_BITS), MODEL.id);
  }

  /** Null when the fingerprint cannot be the visitor's. */
  compare(profile: Profile, days: number): Agreement | null {
    if (profile.family !== this.now.family || this.isBehind(profile)) return null;
    const sameId = profile.id === this.now.id;
    if (isBare(this.now) || isBare(profile)) {
      return sameId ? { share: this.idShare, drift: 1, agreed: WHOLE_BITS, changes: 0 } : null;
    }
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
        return null;
      } else {
        const reverted = profile.earlier[trait.name]?.includes(value);
        const back = (1 - stays) * MODEL.reversion + UNDO.chance * Math.exp(-days / UNDO.days);
        drift *= 1 - stays + (reverted ? back / share : 0);
        if (++changes > MAX_CHANGES) return null;
      }
    }
    if (agreed < MIN_BITS && (!sameId || changes > 0)) return null;
    // Squared, or the prior would count as a fixed number of rivals however large the site grew.
    const assumed = this.trust ** 2 * this.priorShare(agreed);
    const share = Math.max(1 / rarity, 1 / this.rarityLimit(profile), assumed);
    const unseen = !sameId && changes + gaps === 0 ? UNSEEN_CHANGE : 1;
    return { share, drift: drift * unseen, agreed, changes };
  }

  isBehind({ versions }: Profile): boolean {
    return this.now.versions.some((version, i) => isOlder(version, versions[i] ?? []));
  }

  sameModel({ family, values }: Profile): boolean {
    const agrees = ({ trait, value }: Clue): boolean =>
      values[trait.name] === value || !isSteady(trait.name);
    return family === this.now.family && this.clues.every(agrees);
  }

  private priorShare(bits: number): number {
    return 2 ** (-bits * this.now.variety);
  }

  /** Someone else owns the same model, however rare it is here. On its own network, hardly. */
  private rarityLimit(profile: Profile): number {
    if (knowsNetwork(profile, this.now)) return Infinity;
    return classOf(this.now).rarity * (this.totals(this.census.family) + MODEL.alone.weight);
  }

  private changed({ values }: Profile, name: string): boolean {
    const [before, now] = [values[name], this.now.values[name]];
    if (before === undefined || now === undefined) return false;
    return differences(traitNamed(name), before, now).length > 0;
  }
}
