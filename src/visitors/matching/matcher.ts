import type { Match } from '../../events/event.js';
import { selectEach, type Work } from '../../storage/work.js';
import type { Observation } from '../observation.js';
import { Evidence } from './evidence.js';
import { censusKeys, censusOf, countedIn, searchKeys } from './keys.js';
import { MODEL } from './model.js';
import {
  advance,
  changedComponents,
  familyOf,
  keyOf,
  type Profile,
  snapshotOf,
  VISIT_GAP,
} from './profile.js';
import { learnArrival, learnChanges, rateKeys } from './rates.js';
import {
  lockProfiles,
  lowerPresence,
  parseProfile,
  type ProfileRow,
  saveProfile,
  selectCandidates,
} from './store.js';
import { selectTallies, Tallies, type TallyRow } from './tallies.js';

export interface Found {
  visitorId: number | null;
  match: Exclude<Match, 'cookie'>;
  /** The chance that this is the visitor's browser or, for `new`, that it is no stored one. */
  confidence: number;
}

interface Candidate {
  row: ProfileRow;
  profile: Profile;
  odds: number;
}

/** A fingerprint can be copied, so no match is certain. */
const MAX_CONFIDENCE = 0.999;

/** What to lock before matching, so that simultaneous first captures of a browser take turns. */
export function lockKeys(o: Observation): string[] {
  return [`match:${keyOf(familyOf(o), o.hash)}`];
}

/** Recognises browsers that bring no cookie. One instance serves one write transaction. */
export class Matcher {
  private readonly tallies = new Tallies();
  /** What `find` concluded, to be stored only if the capture is then remembered. */
  private readonly doubts = new WeakMap<Observation, Doubt>();

  *find(o: Observation, sessionVisitorId: number | null): Work<Found> {
    const now = snapshotOf(o);
    const networks = now.network === null ? [] : [now.network];
    const census = censusOf(now);
    const [rows, counts] = yield* selectEach<[ProfileRow, TallyRow]>(
      selectCandidates(searchKeys(now, networks), sessionVisitorId),
      selectTallies([...censusKeys(census, networks), ...rateKeys(now)]),
    );
    const totals = this.tallies.over(counts);
    const evidence = new Evidence(now, census, totals);
    const candidates = rows
      .map((row): Candidate => {
        const profile = parseProfile(row);
        const odds = evidence.odds(profile, row.presence, row.visitor_id === sessionVisitorId);
        return { row, profile, odds };
      })
      .sort((a, b) => b.odds - a.odds);

    // Visitors with this id who were not read are rivals too, each taken as the weakest one read.
    const twins = candidates.filter((c) => c.profile.id === now.id && c.odds > 0);
    const read = candidates.filter((c) => c.profile.id === now.id).length;
    const unread = twins.length > 1 ? Math.max(0, totals(census.id) - read) : 0;
    const total = candidates.reduce(
      (sum, c) => sum + c.odds,
      1 + unread * (twins.at(-1)?.odds ?? 0),
    );
    this.doubts.set(o, { candidates, total });

    const [best] = candidates;
    if (!best || best.odds / total < MODEL.threshold) {
      return { visitorId: null, match: 'new', confidence: Math.min(MAX_CONFIDENCE, 1 / total) };
    }
    const exact = best.profile.id === now.id && changedComponents(best.profile, now).length === 0;
    return {
      visitorId: best.row.visitor_id,
      match: exact ? 'exact' : 'similar',
      confidence: Math.min(MAX_CONFIDENCE, best.odds / total),
    };
  }

  /** Stores a capture as the visitor's latest, and gives the components that it changed. */
  *remember(visitorId: number, o: Observation, match: Match): Work<string[]> {
    const now = snapshotOf(o);
    const [before] = match === 'new' ? [] : yield* lockProfiles([visitorId]);
    const profile = advance(before, now);
    yield* saveProfile(visitorId, profile, before);
    for (const key of countedIn(profile)) this.tallies.add(key, 1);
    for (const key of before ? countedIn(before) : []) this.tallies.add(key, -1);

    if (match !== 'cookie') yield* this.settle(o, match);
    else if (before) learnChanges(this.tallies, before, now);
    return before ? changedComponents(before, now) : [];
  }

  /** Call last: it writes the rows that every transaction shares. */
  *finish(): Work<void> {
    yield* this.tallies.write();
  }

  private *settle(o: Observation, match: Match): Work<void> {
    const { candidates, total } = this.doubts.get(o) ?? { candidates: [], total: 1 };
    const returns = candidates
      .filter(({ profile }) => o.at - profile.at >= VISIT_GAP)
      .reduce((sum, { odds }) => sum + odds / total, 0);
    learnArrival(this.tallies, o.at, 1 / total, returns);
    if (match !== 'new') return;
    // If the newcomer was really one of these, that browser now lives on under the new id.
    // Without this, one split would make every later visit ambiguous.
    for (const { row, odds } of candidates.filter((c) => c.odds / total > 0.1)) {
      yield* lowerPresence(row.visitor_id, Math.max(0.001, row.presence * (1 - odds / total)));
    }
  }
}

interface Doubt {
  candidates: Candidate[];
  /** The sum of all odds, with 1 for a newcomer. */
  total: number;
}
