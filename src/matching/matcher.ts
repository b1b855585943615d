import type { Match } from '../model/event.js';
import { selectEach, type Work } from '../storage/work.js';
import type { Observation } from '../model/observation.js';
import {
  CERTAINLY_NEW,
  chanceOfReturn,
  type Chances,
  decide,
  type Found,
  superseded,
  weigh,
} from './decision.js';
import { Evidence } from './evidence.js';
import { censusKeys, censusOf, contributions } from './keys.js';
import { builtInBits, ceilingFor, DISTINCTIVE_BITS, WHOLE_BITS } from './priors.js';
import {
  afterMerge,
  afterReturn,
  changedComponents,
  familyOf,
  firstProfile,
  isBare,
  keyOf,
  LASTING,
  type Profile,
  type Snapshot,
  snapshotOf,
  twinProfile,
} from './profile.js';
import { learnArrival, learnChanges, rateKeys } from './rates.js';
import {
  lockProfiles,
  lowerPresence,
  type ProfileRow,
  saveProfile,
  selectCandidates,
  toStored,
} from './store.js';
import { selectTallies, Tallies, type TallyRow } from './tallies.js';

/** What to lock before matching, so that simultaneous first captures of a browser take turns. */
export function lockKeys(o: Observation): string[] {
  return [`match:${keyOf(familyOf(o), o.hash)}`];
}

/** The most confidence that a capture may state, even with a cookie: less than 1 if it is thin. */
export function ceilingOf(o: Observation): number {
  return ceilingFor(snapshotOf(o).values);
}

/** Whether few other browsers have this fingerprint, as far as its platform tells. */
export function isDistinctive(o: Observation): boolean {
  const now = snapshotOf(o);
  return (isBare(now) ? WHOLE_BITS : builtInBits(now.values)) * now.variety >= DISTINCTIVE_BITS;
}

/** Recognises browsers that bring no cookie. One instance serves one write transaction. */
export class Matcher {
  private readonly tallies = new Tallies();
  /** What `find` concluded, to be stored only if the capture is then remembered. */
  private readonly weighed = new WeakMap<Observation, { now: Snapshot; chances: Chances }>();

  *find(o: Observation, sessionVisitorId: number | null): Work<Found> {
    const now = snapshotOf(o);
    const census = censusOf(now, now.network === null ? [] : [now.network]);
    const [rows, counts] = yield* selectEach<[ProfileRow, TallyRow]>(
      selectCandidates(now, sessionVisitorId),
      selectTallies([...censusKeys(census, now), ...rateKeys(now)]),
    );
    const evidence = new Evidence(now, census, this.tallies.over(counts));
    const chances = weigh(evidence, rows.map(toStored), sessionVisitorId);
    this.weighed.set(o, { now, chances });
    return decide(now, chances);
  }

  /** For a browser that is to be no stored visitor: those that it cannot be told from. */
  *lookAlikesOf(o: Observation): Work<number[]> {
    const { visitorId, lookAlikes } = yield* this.find(o, null);
    this.weighed.delete(o);
    return visitorId === null ? lookAlikes : [visitorId, ...lookAlikes];
  }

  /** Stores a capture as the visitor's latest, and gives the components that it changed. */
  *remember(visitorId: number, o: Observation, match: Match): Work<string[]> {
    const weighed = this.weighed.get(o);
    const { now, chances } = weighed ?? { now: snapshotOf(o), chances: CERTAINLY_NEW };
    // A visitor that is new for another reason than `find` may have a profile from `separate`.
    const [before] = weighed && match === 'new' ? [] : yield* lockProfiles([visitorId]);
    let profile: Profile;
    if (!before)
      profile = chances.twin
        ? twinProfile(now, chances.twin === 'lasting')
        : firstProfile(now, chances.isNew);
    else if (!weighed) profile = afterReturn(before, now);
    else profile = afterMerge(before, now, chances.candidates[0]?.chance ?? 1, chances.isNew);
    yield* this.save(visitorId, profile, before);

    if (match !== 'cookie') {
      learnArrival(this.tallies, now.at, chances.isNew, chanceOfReturn(now, chances));
    } else if (before) {
      learnChanges(this.tallies, before, now);
    }
    if (match === 'new') yield* lowerPresence(superseded(chances));
    return before ? changedComponents(before, now) : [];
  }

  /**
   * Records that a browser which was taken for visitor `from` has proved another, and is now the new
   * visitor `to`. That gets the fingerprint which they shared, on the network where they met.
   * `issuedAt` is when the browser got its cookie.
   */
  *separate(from: number, to: number, at: number, issuedAt = at): Work<void> {
    const [shared] = yield* lockProfiles([from]);
    if (!shared) return;
    const { merged, networks } = shared;
    const network = merged ? merged.network : (networks[0]?.[0] ?? null);
    yield* this.save(to, twinProfile({ ...shared, at, network }, at - issuedAt >= LASTING));
    // The doubt that the merges left goes with the browser. Others of them may be split later.
    if (merged) yield* this.save(from, { ...shared, merged: { ...merged, chance: 1 } }, shared);
  }

  /** Call last: it writes the rows that every transaction shares. */
  *finish(): Work<void> {
    yield* this.tallies.write();
  }

  private *save(visitorId: number, profile: Profile, before?: Profile): Work<void> {
    yield* saveProfile(visitorId, profile, before);
    for (const [key, amount] of contributions(profile)) this.tallies.add(key, amount);
    for (const [key, amount] of before ? contributions(before) : []) this.tallies.add(key, -amount);
  }
}
