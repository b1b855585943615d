/** The constants of the estimate. docs/matching.md says how they were chosen. */
export const MODEL = {
  /** A match must be at least this likely. */
  threshold: 0.9,
  /** Taken off each count, because a value seen once is rarer than one in N (Good-Turing). */
  discount: 0.7,
  /** The built-in rarities weigh as much as this many visitors. */
  priorVisitors: 30,
  /** A value's share of its whole family weighs as much as this many visitors like this one. */
  backoffVisitors: 2,
  networkDiscount: 0.8,
  /** The chance of a visit from an unknown network weighs as much as `networkVisits` visits. */
  newNetwork: 0.4,
  networkVisits: 2,
  /** Before its own history shows more, a visitor makes `priorVisits` visits in `priorDays`. */
  priorVisits: 1,
  priorDays: 7,
  /** After this many days away, a visitor is half as likely to come back. */
  fadeDays: 45,
};
