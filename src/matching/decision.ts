import type { Match } from '../model/event.js';
import type { Evidence, Likeness } from './evidence.js';
import { CAUTIOUS_THRESHOLD, classOf, MODEL } from './model.js';
import { ceilingFor } from './priors.js';
import { changedComponents, isBare, type Snapshot, surestMerge, VISIT_GAP } from './profile.js';
import type { Stored } from './store.js';

export interface Found {
  visitorId: number | null;
  match: Exclude<Match, 'cookie'>;
  /** The chance that this is the visitor's browser or, for `new`, that it is no stored one. */
  confidence: number;
  /** The other stored visitors that matching cannot tell from this browser, likeliest first. */
  lookAlikes: number[];
}

type Candidate = Stored & { chance: number; likeness: Likeness };

/** Whose a capture is. What is left to 1 belongs to visitors who were not read. */
export interface Chances {
  isNew: number;
  /** The likeliest first. */
  candidates: Candidate[];
  /** What it is if it becomes a visitor: `lasting` if proved a twin, `passing` if it may be a private window. */
  twin: 'lasting' | 'passing' | null;
  twinsAbound?: boolean;
}

export const CERTAINLY_NEW: Chances = { isNew: 1, candidates: [], twin: null };

/** A fingerprint can be copied, so no answer is certain. */
const MAX_CONFIDENCE = 0.999;
/** Below this chance a candidate is not worth a write. */
const SUSPECT = 0.1;
const MAX_LOOK_ALIKES = 32;

export function weigh(
  evidence: Evidence,
  read: Stored[],
  sessionVisitorId: number | null,
): Chances {
  const weighed = read.map((visitor) => ({
    visitor,
    ...evidence.weigh(visitor.profile, visitor.presence, visitor.id === sessionVisitorId),
  }));
  const newcomer = weighed.reduce((sum, { newTwin }) => sum + newTwin, 1);
  const profiles = read.map(({ profile }) => profile);
  const unread = evidence.unreadOdds(profiles);
  const total = weighed.reduce(
    (sum, { odds, mergedTwin }) => sum + odds + mergedTwin,
    newcomer + unread,
  );
  const candidates = weighed
    .map(({ visitor, odds, likeness }) => ({ ...visitor, likeness, chance: odds / total }))
    .sort((a, b) => b.chance - a.chance);
  const isNew = newcomer / total;
  if (isNew > 0.5 && evidence.provesTwin(profiles)) {
    return { isNew, candidates, twin: 'lasting' };
  }
  const amongTwins = evidence.windowsHere && candidates.some((c) => c.likeness === 'close');
  const { twinsAbound } = evidence;
  return { isNew, candidates, twin: amongTwins ? 'passing' : null, twinsAbound };
}

export function decide(now: Snapshot, { isNew, candidates, twinsAbound }: Chances): Found {
  const [best] = candidates;
  const ceiling = Math.min(MAX_CONFIDENCE, ceilingFor(now.values));
  if (!best || best.chance < (twinsAbound ? CAUTIOUS_THRESHOLD : thresholdFor(now))) {
    const confidence = Math.min(ceiling, isNew / (isNew + MODEL.lean * (1 - isNew)));
    return { visitorId: null, match: 'new', confidence, lookAlikes: lookAlikes(candidates) };
  }
  const { profile, chance } = best;
  const exact = profile.id === now.id && changedComponents(profile, now).length === 0;
  return {
    visitorId: best.id,
    match: exact ? 'exact' : 'similar',
    confidence: Math.min(ceiling, ceilingFor(profile.values), chance, surestMerge(profile, now.at)),
    lookAlikes: lookAlikes(candidates.slice(1)),
  };
}

function thresholdFor(now: Snapshot): number {
  const thin = !isBare(now) && ceilingFor(now.values) < 1;
  return thin ? CAUTIOUS_THRESHOLD : classOf(now).threshold;
}

function lookAlikes(candidates: Candidate[]): number[] {
  return candidates
    .filter(
      ({ likeness, chance }) => likeness === 'close' || (likeness === 'loose' && chance > 0.5),
    )
    .slice(0, MAX_LOOK_ALIKES)
    .map(({ id }) => id);
}

/** The chance that the capture starts another visit of a stored browser. */
export function chanceOfReturn(now: Snapshot, { isNew, candidates }: Chances): number {
  const sameVisit = candidates.filter(({ profile }) => now.at - profile.at < VISIT_GAP);
  return Math.max(
    0,
    sameVisit.reduce((left, { chance }) => left - chance, 1 - isNew),
  );
}

/**
 * The candidates that a new visitor may really be, with their presence lowered: if so, that browser
 * now lives on under the new id. Without this, one split would make every later visit ambiguous.
 */
export function superseded({ candidates, twin }: Chances): Stored[] {
  // There the newcomer may be a private window, which takes nothing from its browser.
  if (twin === 'passing') return [];
  return candidates
    .filter(({ chance }) => chance > SUSPECT)
    .map(({ id, profile, presence, chance }) => ({
      id,
      profile,
      presence: Math.max(0.001, presence * (1 - chance)),
    }))
    .sort((a, b) => a.id - b.id);
}
