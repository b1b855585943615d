import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import { rawResponse } from '../http/response.js';
import type { Consent } from '../intake/consent.js';
import type { Identity } from '../intake/identity.js';
import type { SenderReader } from '../intake/sender.js';
import type { Decision } from '../model/signal.js';
import { showsTwoBrowsers } from '../recording/cookie-rows.js';
import { splitBy } from '../recording/split.js';
import type { RecordWriter } from '../recording/store.js';
import type { RiskScorer, Scored } from '../risk/scorer.js';
import type { Database } from '../storage/database.js';
import { failedAs } from '../storage/errors.js';
import { POLICY_MS } from '../storage/lanes.js';
import type { Salted } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import { TimeoutError, within } from '../support/time.js';
import { Turns } from '../support/turns.js';
import {
  type Bot,
  botCauses,
  botOf,
  isVouchedFor,
  needsRanges,
  NO_RANGES,
} from './crawler-rules.js';
import { Limits, type Taken } from './limits.js';
import type { Limit, PolicyConditions, PolicyRules, Verdict } from './rules.js';

/** More would only wait for a connection, and those of one client wait for each other. */
const AT_ONCE = 4;
const MAX_WAITING = 1000;
const RETRY_MS = 1000;
const SPLIT_MS = 700;

export type CheckedVerdict = Verdict & { retryInMs?: number };

function causesOf(
  conditions: PolicyConditions | undefined,
  bot: Bot,
  decision?: Decision,
  taken?: Taken,
): string[] {
  const { decisions = [], limits = [], exceptCrawlers } = conditions ?? {};
  const judged = isVouchedFor(bot, exceptCrawlers) ? [] : decisions;
  return [
    ...judged.filter((one) => one === decision).map((one) => `decision:${one}`),
    ...botCauses(bot, conditions),
    ...limits.filter((one) => taken?.exceeded.has(one)).map(({ name }) => `limit:${name}`),
  ];
}

function verdictOf(
  refused: string[],
  flagged: string[],
  assessment: Verdict['assessment'],
): Verdict {
  const action = refused.length > 0 ? 'refuse' : flagged.length > 0 ? 'flag' : 'allow';
  return { action, causes: [...refused, ...flagged], assessment };
}

interface Parts {
  config: Pick<Config, 'crawlers'>;
  consent: Consent;
  senders: SenderReader;
  identity: Identity;
  scorer: RiskScorer;
  writer: RecordWriter;
  database: Database;
  salted: Salted;
  reporter: Reporter;
}

/** Holds a request against a policy's rules. Never rejects. */
export class RuleChecker {
  private readonly limits: Limits;
  private readonly turns = new Turns(AT_ONCE);
  /** After a time-out, those in line are not each made to wait for one of their own. */
  private stalledUntil = 0;
  private unwritable: { until: number; error: unknown } | undefined;

  constructor(private readonly parts: Parts) {
    this.limits = new Limits(parts);
  }

  /** Only the limits that `charges` picks are used and checked. */
  async check(
    req: Request,
    rules: PolicyRules,
    charges: (limit: Limit) => boolean,
  ): Promise<CheckedVerdict> {
    if (!this.parts.config.crawlers?.ranges && needsRanges(rules))
      this.parts.reporter.warnOnce(NO_RANGES);
    // Time in line is no storage failure, or a flood would open the gate that it runs against.
    if (this.turns.waiting >= MAX_WAITING) {
      return {
        ...verdictOf(rules.refuse ? ['overloaded'] : [], rules.refuse ? [] : ['overloaded'], null),
        retryInMs: RETRY_MS,
      };
    }
    return this.turns.take(async () => {
      try {
        if (this.parts.writer.away || performance.now() < this.stalledUntil)
          throw new Error('the database is away');
        return await within(POLICY_MS, 'the database', this.weigh(req, rules, charges));
      } catch (error) {
        if (error instanceof TimeoutError) this.stalledUntil = performance.now() + RETRY_MS;
        this.parts.reporter.failure('A policy could not be checked', error);
        return checkBlind(botOf(this.parts.senders.of(req).headers.row, null), rules);
      }
    });
  }

  private async weigh(
    req: Request,
    { refuse, flag, onStorageFailure }: PolicyRules,
    charges: (limit: Limit) => boolean,
  ): Promise<CheckedVerdict> {
    const { assessment, evidence, listed } = await this.score(req);
    if (listed?.list === 'allow') return verdictOf([], [], assessment);
    const [bot, { decision }] = [botOf(evidence.request.headers, evidence.capture), assessment];
    const outright = listed ? ['deny_listed'] : [];
    const refused = refuse ? [...causesOf(refuse, bot, decision), ...outright] : [];
    if (refused.length > 0) return verdictOf(refused, causesOf(flag, bot, decision), assessment);

    const binding = refuse?.limits?.filter(charges) ?? [];
    const limits = [...binding, ...(flag?.limits?.filter(charges) ?? [])];
    const take = (store: boolean): Promise<Taken> =>
      this.limits.take(limits, binding, evidence, store);
    let taken: (Taken & { unstored?: true }) | undefined;
    if (limits.length > 0) {
      taken = (await this.parts.consent.allows(req))
        ? await this.storing(take, onStorageFailure)
        : await take(false);
    }
    if (taken && limits.some((limit) => limit.refundFailures)) this.refundOnFailure(req, taken);
    const waits = binding.flatMap((limit) => taken?.exceeded.get(limit) ?? []);
    const flagged = [...causesOf(flag, bot, decision, taken), ...outright];
    const verdict = verdictOf(causesOf(refuse, bot, decision, taken), flagged, assessment);
    if (taken?.unstored) verdict.causes.push('storage_failure');
    return waits.length > 0 ? { ...verdict, retryInMs: Math.max(...waits) } : verdict;
  }

  /** A route with a policy need not be recorded, and a wrong merge must not decide its verdict. */
  private async score(req: Request): Promise<Scored> {
    const { scorer, consent, database, salted, reporter } = this.parts;
    const scored = await scorer.ofRequest(req);
    const { cookie, since } = scored.evidence.request;
    if (!cookie || !showsTwoBrowsers(cookie, since) || !(await consent.allows(req))) return scored;
    const split = database.write(() => splitBy(salted, cookie, since));
    try {
      // The lists must still decide if the database takes no writes.
      await within(SPLIT_MS, 'the database', split);
    } catch (error) {
      reporter.failure('Look-alikes could not be split', error);
      return scored;
    }
    return scorer.ofRequest(req);
  }

  /** While the database takes no writes, the stored uses still count, and new ones in memory. */
  private async storing(
    take: (store: boolean) => Promise<Taken>,
    onFailure: PolicyRules['onStorageFailure'],
  ): Promise<Taken & { unstored?: true }> {
    if (!this.unwritable || performance.now() > this.unwritable.until) {
      try {
        return await take(true);
      } catch (error) {
        if (!failedAs(error, 'unwritable', 'busy')) throw error;
        this.unwritable = { until: performance.now() + RETRY_MS, error };
      }
    }
    if (onFailure === 'refuse') throw this.unwritable.error;
    this.parts.reporter.failure('A use of a limit could not be stored', this.unwritable.error);
    return { ...(await take(false)), unstored: true };
  }

  private refundOnFailure(req: Request, taken: Taken): void {
    const response = this.parts.identity.responseOf(req);
    const raw = response && rawResponse(response);
    const settle = (): void => {
      if (!raw || raw.statusCode < 400) return;
      taken
        .refund()
        .catch((error: unknown) =>
          this.parts.reporter.failure('A use of a limit could not be given back', error),
        );
    };
    // A check that timed out ends after its response.
    if (raw?.writableEnded) settle();
    else raw?.once('finish', settle);
  }
}

/** Without the database, only what the User-Agent declares can be judged. */
function checkBlind(bot: Bot, rules: PolicyRules): Verdict {
  const [refused, flagged] = [causesOf(rules.refuse, bot), causesOf(rules.flag, bot)];
  if (rules.onStorageFailure === 'refuse')
    return verdictOf([...refused, 'storage_failure'], flagged, null);
  const verdict = verdictOf(refused, flagged, null);
  return { ...verdict, causes: [...verdict.causes, 'storage_failure'] };
}
