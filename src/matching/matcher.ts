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
import { censusKeys, censusOf, contributions, searchKeys } from './keys.js';
import {
  advance,
  changedComponents,
  familyOf,
  firstProfile,
  keyOf,
  type Snapshot,
  snapshotOf,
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

/** Recognises browsers that bring no cookie. One instance serves one write transaction. */
export class Matcher {
  private readonly tallies = new Tallies();
  /** What `find` concluded, to be stored only if the capture is then remembered. */
  private readonly weighed = new WeakMap<Observation, { now: Snapshot; chances: Chances }>();

  *find(o: Observation, sessionVisitorId: number | null): Work<Found> {
    const now = snapshotOf(o);
    const networks = now.network === null ? [] : [now.network];
    const census = censusOf(now, networks);
    const [rows, counts] = yield* selectEach<[ProfileRow, TallyRow]>(
      selectCandidates(searchKeys(now, networks), sessionVisitorId),
      selectTallies([...censusKeys(census), ...rateKeys(now)]),
    );
    const evidence = new Evidence(now, census, this.tallies.over(counts));
    const chances = weigh(evidence, rows.map(toStored), sessionVisitorId);
    this.weighed.set(o, { now, chances });
    return decide(now, chances);
  }

  /** Stores a capture as the visitor's latest, and gives the components that it changed. */
  *remember(visitorId: number, o: Observation, match: Match): Work<string[]> {
    const { now, chances } = this.weighed.get(o) ?? { now: snapshotOf(o), chances: CERTAINLY_NEW };
    const [before] = match === 'new' ? [] : yield* lockProfiles([visitorId]);
    const profile = before ? advance(before, now) : firstProfile(now, chances.isNew);
    yield* saveProfile(visitorId, profile, before);
    for (const [key, amount] of contributions(profile)) this.tallies.add(key, amount);
    for (const [key, amount] of before ? contributions(before) : []) this.tallies.add(key, -amount);

    if (match !== 'cookie') {
      learnArrival(this.tallies, now.at, chances.isNew, chanceOfReturn(now, chances));
    } else if (before) {
      learnChanges(this.tallies, before, now);
    }
    if (match === 'new') yield* lowerPresence(superseded(chances));
    return before ? changedComponents(before, now) : [];
  }

  /** Call last: it writes the rows that every transaction shares. */
  *finish(): Work<void> {
    yield* this.tallies.write();
  }
}
