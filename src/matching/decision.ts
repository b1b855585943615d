import type { Match } from '../model/event.js';
import type { Evidence } from './evidence.js';
import { classOf } from './model.js';
import { changedComponents, type Snapshot, VISIT_GAP } from './profile.js';
import type { Stored } from './store.js';

export interface Found {
  visitorId: number | null;
  match: Exclude<Match, 'cookie'>;
  /** The chance that this is the visitor's browser or, for `new`, that it is no stored one. */
  confidence: number;
}

/** Whose a capture is. What is left to 1 belongs to visitors who were not read. */
export interface Chances {
  isNew: number;
  /** The likeliest first. */
  candidates: (Stored & { chance: number })[];
}

export const CERTAINLY_NEW: Chances = { isNew: 1, candidates: [] };

/** A fingerprint can be copied, so no answer is certain. */
const MAX_CONFIDENCE = 0.999;
/** Below this chance a candidate is not worth a write. */
const SUSPECT = 0.1;

export function weigh(
  evidence: Evidence,
  read: Stored[],
  sessionVisitorId: number | null,
): Chances {
  const odds = read.map((v) => evidence.odds(v.profile, v.presence, v.id === sessionVisitorId));
  const others = 1 + evidence.unreadOdds(read.map(({ profile }) => profile));
  const total = odds.reduce((sum, one) => sum + one, others);
  const candidates = read
    .map((visitor, i) => ({ ...visitor, chance: (odds[i] as number) / total }))
    .sort((a, b) => b.chance - a.chance);
  return { isNew: 1 / total, candidates };
}

export function decide(now: Snapshot, { isNew, candidates: [best] }: Chances): Found {
  if (!best || best.chance < classOf(now).threshold) {
    return { visitorId: null, match: 'new', confidence: Math.min(MAX_CONFIDENCE, isNew) };
  }
  const exact = best.profile.id === now.id && changedComponents(best.profile, now).length === 0;
  return {
    visitorId: best.id,
    match: exact ? 'exact' : 'similar',
    confidence: Math.min(MAX_CONFIDENCE, best.chance),
  };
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
export function superseded({ candidates }: Chances): Stored[] {
  return candidates
    .filter(({ chance }) => chance > SUSPECT)
    .map(({ chance, ...visitor }) => ({
      ...visitor,
      presence: Math.max(0.001, visitor.presence * (1 - chance)),
    }))
    .sort((a, b) => a.id - b.id);
}
