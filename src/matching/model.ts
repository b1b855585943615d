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

/** The chance that one more browser is among `count` of `among`, leaning on `prior` when few. */
export function shareOf(count: number, among: number, prior: number, smoothing: Smoothing): number {
  const all = Math.max(count, among);
  const weight = smoothing.weight + smoothing.growth * all;
  return (Math.max(0, count - smoothing.discount) + weight * prior) / (all + weight);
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
  unreadSameId: number;
  unreadAlike: number;
  /** A fingerprint is at most this many times rarer than one among the site's visitors. */
  rarity: number;
  /** The copies of itself that a browser is taken to have around it, until the site has found some. */
  twins: number;
  /** With this many visitors of a family, the site's counts weigh as much as the priors. */
  priorVisitors: number;
}

/** For fingerprints that many share and among twins, so that few matches are far above the threshold. */
export const CAUTIOUS_THRESHOLD = 0.97;

const DESKTOP: DeviceClass = {
  threshold: 0.6,
  peerNetwork: { discount: 0.8, weight: 50, growth: 0.1 },
  moves: 0.2,
  movesWeight: 2,
  passing: 0.3,
  unreadSameId: 0.06,
  unreadAlike: 0.06,
  rarity: 10_000,
  twins: 0.002,
  priorVisitors: 30,
};

const HANDHELD: DeviceClass = {
  threshold: CAUTIOUS_THRESHOLD,
  peerNetwork: { discount: 0.4, weight: 60, growth: 0.25 },
  moves: 0.5,
  movesWeight: 5,
  passing: 0.8,
  unreadSameId: 0.22,
  unreadAlike: 0.2,
  rarity: 10,
  twins: 0.001,
  priorVisitors: 150,
};

export const MODEL = {
  alone: { discount: 0.2, weight: 150, growth: 0 },
  joint: { discount: 0.4, weight: 2, growth: 0.03 },
  id: { discount: 0.8, weight: 100, growth: 0 },
  /** The twins expected of a browser for each other visitor on its network, and at most. */
  colleagues: { each: 0.002, most: 0.02 },
  /** The others on a browser's own network, as in a household. Each may have its fingerprint by chance. */
  neighbours: 0.6,
  /** The priors lean towards a newcomer, to spare wrong merges. The odds stated for `new` are this much lower. */
  lean: 4,
  /** What twins that may be private windows count as, all together. */
  passingTwins: 0.03,
  /** From this share of twins, a match must be as sure as a phone's. It is above `passingTwins`. */
  manyTwins: 0.1,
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
