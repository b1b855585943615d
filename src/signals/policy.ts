import type { Context } from '../config/context.js';
import type { FingerprintEventService } from '../events/event.service.js';
import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import { rawResponse } from '../http/response.js';
import { StatusError, tooManyRequests } from '../http/status-error.js';
import { mayRecord } from '../privacy/consent.js';
import type { Identity } from '../sessions/identity.js';
import { within } from '../support/time.js';
import type { Assessor } from './assessor.js';
import { botClassOf } from './checks/bot.js';
import { Limits, type Taken } from './limits.js';
import type { PolicyConditions, PolicyRules, Verdict } from './rules.js';
import type { Decision } from './signal.js';

const PATIENCE_MS = 3000;
const SEVERITY = ['allow', 'flag', 'refuse'];

type Judged = Verdict & { retryInMs?: number };

function causesOf(
  conditions: PolicyConditions | undefined,
  bot: string,
  decision?: Decision,
  taken?: Taken,
): string[] {
  return [
    ...(conditions?.decisions ?? [])
      .filter((one) => one === decision)
      .map((one) => `decision:${one}`),
    ...(conditions?.bots ?? []).filter((one) => one === bot).map((one) => `bot:${one}`),
    ...(conditions?.limits ?? [])
      .filter((one) => taken?.exceeded.has(one))
      .map(({ name }) => `limit:${name}`),
  ];
}

function verdictOf(
  refused: string[],
  flagged: string[],
  assessment: Verdict['assessment'],
): Verdict {
  return {
    action: refused.length > 0 ? 'refuse' : flagged.length > 0 ? 'flag' : 'allow',
    causes: [...refused, ...flagged],
    assessment,
  };
}

/** Applies a route's rules to a request. */
export class Policy {
  private readonly limits: Limits;
  private readonly judged = new PerRequest<Map<PolicyRules, Verdict>>();

  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly assessor: Assessor,
    private readonly events: FingerprintEventService,
  ) {
    this.limits = new Limits(context);
  }

  /** The most severe verdict on the request so far. */
  verdict(req: Request): Verdict | null {
    const verdicts = [...(this.judged.get(req)?.values() ?? [])];
    return (
      verdicts.sort((a, b) => SEVERITY.indexOf(b.action) - SEVERITY.indexOf(a.action))[0] ?? null
    );
  }

  /** Gives the refusal to answer with, if any. It tells the browser no signal and no reason. */
  async enforce(req: Request, rules: PolicyRules): Promise<StatusError | undefined> {
    const judged = this.judged.get(req) ?? this.judged.set(req, new Map());
    if (judged.has(rules) || req.method === 'OPTIONS') return undefined;
    const { retryInMs, ...verdict } = await within(
      PATIENCE_MS,
      'the database',
      this.judge(req, rules),
    ).catch((error: unknown) => this.judgeBlind(req, rules, error));
    judged.set(rules, verdict);
    if (verdict.action === 'allow') return undefined;

    const { action, causes, assessment } = verdict;
    const tags = {
      causes,
      score: assessment?.score ?? null,
      reportOnly: rules.reportOnly ?? false,
    };
    await this.events.track(req, `policy.${action}`, tags);
    if (action === 'flag' || rules.reportOnly) return undefined;
    if (retryInMs !== undefined) return tooManyRequests(retryInMs);
    if (causes[0] === 'storage_failure')
      return new StatusError(503, 'unavailable', 'Try again later.');
    return new StatusError(403, 'refused', 'This request was refused.');
  }

  private async judge(req: Request, { refuse, flag }: PolicyRules): Promise<Judged> {
    if (this.context.writer.failing) throw new Error('the database is away');
    const { assessment, evidence, listed } = await this.assessor.ofRequest(req);
    if (listed?.list === 'allow') return verdictOf([], [], assessment);
    const [bot, { decision }] = [botClassOf(evidence), assessment];
    const outright = listed ? ['deny_listed'] : [];
    const refused = refuse ? [...causesOf(refuse, bot, decision), ...outright] : [];
    if (refused.length > 0) return verdictOf(refused, causesOf(flag, bot, decision), assessment);

    const binding = refuse?.limits ?? [];
    const limits = [...binding, ...(flag?.limits ?? [])];
    const taken =
      limits.length > 0
        ? await this.limits.take(limits, binding, evidence, await mayRecord(this.context, req))
        : undefined;
    if (taken && limits.some((limit) => limit.refundFailures)) this.refundOnFailure(req, taken);
    const waits = binding.flatMap((limit) => taken?.exceeded.get(limit) ?? []);
    return {
      ...verdictOf(
        causesOf(refuse, bot, decision, taken),
        [...causesOf(flag, bot, decision, taken), ...outright],
        assessment,
      ),
      retryInMs: waits.length > 0 ? Math.max(...waits) : undefined,
    };
  }

  /** Without the database, only what the User-Agent declares can be judged. */
  private judgeBlind(req: Request, rules: PolicyRules, error: unknown): Judged {
    this.context.reporter.failure('A policy could not be checked', error);
    const bot = botClassOf({ userAgent: req.headers['user-agent'] ?? '', capture: null });
    const [refused, flagged] = [causesOf(rules.refuse, bot), causesOf(rules.flag, bot)];
    if (rules.onStorageFailure === 'refuse')
      return verdictOf([...refused, 'storage_failure'], flagged, null);
    const verdict = verdictOf(refused, flagged, null);
    return { ...verdict, causes: [...verdict.causes, 'storage_failure'] };
  }

  private refundOnFailure(req: Request, taken: Taken): void {
    const response = this.identity.responseOf(req);
    const raw = response && rawResponse(response);
    raw?.once('finish', () => {
      if (raw.statusCode < 400) return;
      taken
        .refund()
        .catch((error: unknown) =>
          this.context.reporter.failure('A use of a limit could not be given back', error),
        );
    });
  }
}
