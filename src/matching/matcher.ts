import type { Match } from '../model/event.js';
import { together, type Work } from '../storage/work.js';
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
import { type Census, censusKeys, censusOf, contributions } from './keys.js';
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
  sameFingerprint,
  type Snapshot,
  snapshotOf,
  twinProfile,
} from './profile.js';
import { ProfileRows, searchesFor } from './profile-rows.js';
import { learnArrival, learnChanges, rateKeys } from './rates.js';
import type { Search } from './store.js';
import { Tallies } from './tallies.js';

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

/** What a capture without a cookie is weighed by. */
interface Inquiry {
  now: Snapshot;
  census: Census;
  searches: Search[];
  tallyKeys: string[];
}

function countsAlike(a: Profile, b: Profile): boolean {
  return (
    a.weight === b.weight && a.twin === b.twin && a.handheld === b.handheld && sameFingerprint(a, b)
  );
}

/**
 * Recognises browsers that bring no cookie. One instance serves one write transaction. It reads
 * what it lacks as it goes, and holds its changes back until it must read more, or `finish`.
 */
export class Matcher {
  private readonly tallies = new Tallies();
  private readonly profiles = new ProfileRows();
  private readonly inquiries = new Map<Observation, Inquiry>();
  /** What `find` concluded, to be stored only if the capture is then remembered. */
  private readonly weighed = new Map<Observation, Chances>();

  /**
   * Reads for a whole batch in one round trip: for the captures to find, with the visitors of their
   * sessions, and for the visitors that return with a cookie.
   */
  *prepare(
    unknown: readonly Observation[],
    ofSessions: readonly number[],
    returning: readonly number[],
  ): Work<void> {
    const inquiries = unknown.map((o) => this.inquiryOf(o));
    const searches = inquiries.flatMap((inquiry) => inquiry.searches);
    yield* together(
      this.profiles.lock(returning),
      this.profiles.read(searches, ofSessions),
      this.tallies.read(inquiries.flatMap(({ tallyKeys }) => tallyKeys)),
    );
  }

  *find(o: Observation, sessionVisitorId: number | null): Work<Found> {
    const { now, census, searches, tallyKeys } = this.inquiryOf(o);
    yield* together(
      this.profiles.read(searches, sessionVisitorId === null ? [] : [sessionVisitorId]),
      this.tallies.read(tallyKeys),
    );
    const evidence = new Evidence(now, census, this.tallies.totals);
    const candidates = this.profiles.candidates(searches, sessionVisitorId);
    const chances = weigh(evidence, candidates, sessionVisitorId);
    this.weighed.set(o, chances);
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
    const [now, chances] = [snapshotOf(o), weighed ?? CERTAINLY_NEW];
    // A visitor that is new for another reason than `find` may have a profile from `separate`.
    const before = weighed && match === 'new' ? undefined : yield* this.profileOf(visitorId);
    let profile: Profile;
    if (!before)
      profile = chances.twin
        ? twinProfile(now, chances.twin === 'lasting')
        : firstProfile(now, chances.isNew);
    else if (!weighed) profile = afterReturn(before, now);
    else profile = afterMerge(before, now, chances.candidates[0]?.chance ?? 1, chances.isNew);
    this.save(visitorId, profile, before, before ? undefined : this.inquiries.get(o)?.census);

    if (match !== 'cookie') {
      learnArrival(this.tallies, now.at, chances.isNew, chanceOfReturn(now, chances));
    } else if (before) {
      learnChanges(this.tallies, before, now);
    }
    if (match === 'new') for (const one of superseded(chances)) this.profiles.lowerPresence(one);
    return before ? changedComponents(before, now) : [];
  }

  /**
   * Records that a browser which was taken for visitor `from` has proved another, and is now the new
   * visitor `to`. That gets the fingerprint which they shared, on the network where they met.
   * `issuedAt` is when the browser got its cookie.
   */
  *separate(from: number, to: number, at: number, issuedAt = at): Work<void> {
    const shared = yield* this.profileOf(from);
    if (!shared) return;
    const { merged, networks } = shared;
    const network = merged ? merged.network : (networks[0]?.[0] ?? null);
    this.save(to, twinProfile({ ...shared, at, network }, at - issuedAt >= LASTING));
    // The doubt that the merges left goes with the browser. Others of them may be split later.
    if (merged) this.save(from, { ...shared, merged: { ...merged, chance: 1 } }, shared);
  }

  /** Locks the visitor's profile, unless it has been read. */
  *lock(visitorId: number): Work<void> {
    yield* this.profiles.lock([visitorId]);
  }

  /** For a visitor that this transaction has begun: spares `remember` the look for a profile. */
  begin(visitorId: number): void {
    this.profiles.knowEmpty(visitorId);
  }

  /** Stores the profiles so far. It may take a round trip. */
  *write(): Work<void> {
    yield* this.profiles.write();
  }

  /** Call last: it writes the rows that every transaction shares. */
  *finish(): Work<void> {
    yield* this.write();
    yield* this.tallies.write();
  }

  private *profileOf(visitorId: number): Work<Profile | undefined> {
    yield* this.lock(visitorId);
    return this.profiles.profileOf(visitorId);
  }

  private inquiryOf(o: Observation): Inquiry {
    let inquiry = this.inquiries.get(o);
    if (inquiry) return inquiry;
    const now = snapshotOf(o);
    const census = censusOf(now, now.network === null ? [] : [now.network]);
    const tallyKeys = [...censusKeys(census, now), ...rateKeys(now)];
    this.inquiries.set(o, (inquiry = { now, census, searches: searchesFor(now), tallyKeys }));
    return inquiry;
  }

  private save(visitorId: number, profile: Profile, before?: Profile, census?: Census): void {
    this.profiles.save(visitorId, profile, before);
    if (before && countsAlike(before, profile)) return;
    for (const [key, amount] of contributions(profile, census)) this.tallies.add(key, amount);
    for (const [key, amount] of before ? contributions(before) : []) this.tallies.add(key, -amount);
  }
}
