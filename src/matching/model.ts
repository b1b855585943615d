// The fitted constants. docs/matching.md says how they were chosen, and how to check a change.

/** How a share is estimated from a count, when the count is small. */
export interface Smoothing {
  /** Taken off the count, because a value seen once is rarer than one in N (Good-Turing). */
  discount: number;
  /** The wider estimate weighs as much as this many visitors, */
  weight: number;
  /** and as this share of those counted, because new values keep appearing. */
  growth: number;
}

/** What differs between computers and phones. */
export interface DeviceClass {
  /** A match must be at least this likely. */
  threshold: number;
  peerNetwork: Smoothing;
  /** The chance that a visit is from an unknown network, and its weight in visits. */
  moves: number;
  movesWeight: number;
  /** Taken off a network's visits, because some networks are used once and never again. */
  passing: number;
  /** Of the returns of visitors who were not read: the part with this id, and with another. */
  unreadTwins: number;
  unreadAlike: number;
  /** A fingerprint is at most this many times rarer than one among the site's visitors. */
  rarity: number;
}

export const DESKTOP: DeviceClass = {
  threshold: 0.85,
  peerNetwork: { discount: 0.8, weight: 50, growth: 0.1 },
  moves: 0.2,
  movesWeight: 2,
  passing: 0.3,
  unreadTwins: 0.06,
  unreadAlike: 0.06,
  rarity: 10_000,
};

const HANDHELD: DeviceClass = {
  threshold: 0.97,
  peerNetwork: { discount: 0.4, weight: 60, growth: 0.25 },
  moves: 0.5,
  movesWeight: 5,
  passing: 0.8,
  unreadTwins: 0.22,
  unreadAlike: 0.2,
  rarity: 30,
};

export const MODEL = {
  alone: { discount: 0.2, weight: 150, growth: 0 },
  joint: { discount: 0.4, weight: 2, growth: 0.03 },
  id: { discount: 0.8, weight: 1000, growth: 0 },
  network: { discount: 0.4, weight: 3, growth: 0 },
  /** Until its own history says more, a visitor makes `priorVisits` visits in `priorDays`. */
  priorVisits: 0.7,
  priorDays: 6,
  /** After this many days away, a visitor is half as likely to come back. */
  fadeDays: 25,
  /** The chance that a change is back to an earlier value: home again, the monitor unplugged. */
  reversion: 0.1,
  /** How much the doubt about a visitor's being new discounts a network that it used once. */
  doubt: 0.15,
};

export function classOf({ handheld }: { handheld: boolean }): DeviceClass {
  return handheld ? HANDHELD : DESKTOP;
}
