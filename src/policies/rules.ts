import { type Crawler, PURPOSES, VERIFICATIONS } from '../model/crawler.js';
import type { Assessment } from '../model/signal.js';
import * as check from '../support/check.js';
import { InputError } from '../support/input-error.js';
import { DAY } from '../support/time.js';

export interface Limit {
  /** Limits with the same `name`, `per` and `windowMs` share one count. */
  name: string;
  max: number;
  /** Look-alikes can share a visitor, and never a browser. Without one, or a user, the address stands in. */
  per: 'browser' | 'visitor' | 'user' | 'address';
  /** Per browser or visitor: the most for all of them at one address. Default ten times `max`. */
  maxPerAddress?: number;
  /** A sliding window. */
  windowMs: number;
  /** Gives the use back when the response's status is 400 or above. Default `false`. */
  refundFailures?: boolean;
}

/** A crawler matches if all that is given holds. Names ignore case. */
export type CrawlerRule = Partial<Crawler>;

/** A request matches if any of these holds. */
export interface PolicyConditions {
  decisions?: ('review' | 'reject')[];
  bots?: ('declared' | 'automation')[];
  crawlers?: CrawlerRule[];
  /**
   * Crawlers that `bots`, `crawlers` and `decisions` pass over: verified ones, unless a rule names
   * another `verification`. Such a rule lifts only `crawlers` and `bots: ['declared']`.
   */
  exceptCrawlers?: CrawlerRule[];
  limits?: Limit[];
}

export interface PolicyRules {
  /** Answered with 403, or 429 for a limit. */
  refuse?: PolicyConditions;
  /** Let through, and marked for the handler. */
  flag?: PolicyConditions;
  /** Judges and records as usual, and refuses nothing. */
  reportOnly?: boolean;
  /** Whether a request passes when the database cannot be asked. Default `'allow'`. */
  onStorageFailure?: 'allow' | 'refuse';
}

export interface Verdict {
  /** A handler sees `'refuse'` only in report-only mode. */
  action: 'allow' | 'flag' | 'refuse';
  /** Such as `decision:reject`, `bot:declared`, `crawler:GPTBot`, `limit:sign-up` or `storage_failure`. */
  causes: string[];
  /** Null when the request could not be assessed. */
  assessment: Assessment | null;
}

const MAX_USES = 10_000;

const crawlers = check.listOf(
  check.shape({
    name: check.matching(/^[\w.-]{1,64}$/, "a crawler's name such as 'Googlebot'"),
    purpose: check.oneOf(...PURPOSES),
    verification: check.oneOf(...VERIFICATIONS),
  }),
);

const conditions = check.shape({
  decisions: check.listOf(check.oneOf('review', 'reject')),
  bots: check.listOf(check.oneOf('declared', 'automation')),
  crawlers,
  exceptCrawlers: crawlers,
  limits: check.listOf(
    check.shape(
      {
        name: check.matching(/^[\w .:-]{1,64}$/, "a short name such as 'sign-up'"),
        max: check.integer(1, MAX_USES),
        maxPerAddress: check.integer(1, 10 * MAX_USES),
        per: check.oneOf('browser', 'visitor', 'user', 'address'),
        windowMs: check.integer(1, 365 * DAY),
        refundFailures: check.boolean,
      },
      ['name', 'max', 'per', 'windowMs'],
    ),
  ),
});

const checkShape = check.shape({
  refuse: conditions,
  flag: conditions,
  reportOnly: check.boolean,
  onStorageFailure: check.oneOf('allow', 'refuse'),
});

/** Runs when the route is defined, so that a mistake stops the start. */
export function checkRules(rules: PolicyRules): void {
  checkShape(rules, 'rules');
  if (!rules.refuse && !rules.flag) throw new InputError('rules must have refuse or flag.');
}
