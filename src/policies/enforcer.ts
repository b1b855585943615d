import type { FingerprintEventService } from '../events/event.service.js';
import { PerRequest } from '../http/per-request.js';
import { addressOf, rawOf, type Request } from '../http/request.js';
import { StatusError, tooManyRequests } from '../http/status-error.js';
import type { Identity } from '../intake/identity.js';
import { verdictToStore } from '../model/verdict.js';
import type { Vouching } from '../recording/vouching.js';
import type { CheckedVerdict, RuleChecker } from './rule-checker.js';
import type { Limit, PolicyRules, Verdict } from './rules.js';

/**
 * Nest applies a policy before a route's guards, and again after them if they found a user. Limits
 * per user wait for the second time. In Express the host places the middleware.
 */
export type Stage = 'beforeLogin' | 'afterLogin' | 'whole';

interface Ruling {
  verdict: Verdict;
  reportOnly: boolean;
}

interface Application {
  rules: PolicyRules;
  stage: Stage;
  call: object | undefined;
  userId: string | null;
  refusal: Promise<StatusError | undefined>;
}

/** A refusal that is only reported must not hide a flag that the handler acts on. */
function severity({ verdict: { action }, reportOnly }: Ruling): number {
  return action === 'allow' ? 0 : (action === 'flag' ? 1 : 2) + (reportOnly ? 0 : 2);
}

const refused = (): StatusError => new StatusError(403, 'refused', 'This request was refused.');

/** It tells the browser no signal and no reason. */
function refusalOf({ causes, retryInMs }: CheckedVerdict): StatusError {
  if (retryInMs !== undefined) return tooManyRequests(retryInMs);
  return causes[0] === 'storage_failure'
    ? new StatusError(503, 'unavailable', 'Try again later.')
    : refused();
}

interface Parts {
  identity: Identity;
  checker: RuleChecker;
  events: FingerprintEventService;
  vouching: Vouching;
}

/** Acts on verdicts, and remembers them for the rest of the request. */
export class PolicyEnforcer {
  private readonly applications = new PerRequest<Application[]>();
  private readonly rulings = new PerRequest<Ruling[]>();

  constructor(private readonly parts: Parts) {}

  /** The most severe verdict on the request so far, and of those the latest. */
  verdict(req: Request): Verdict | null {
    const rulings = this.rulings.get(req)?.toReversed() ?? [];
    return rulings.sort((a, b) => severity(b) - severity(a))[0]?.verdict ?? null;
  }

  /** Gives the refusal to answer with, if any. Asked again for the same `call`, it answers the same. */
  enforce(
    req: Request,
    rules: PolicyRules,
    stage: Stage = 'whole',
    call?: object,
  ): Promise<StatusError | undefined> {
    const applications = this.applications.get(req) ?? this.applications.set(req, []);
    const earlier = applications.filter((one) => one.rules === rules);
    const same = earlier.find((one) => one.stage === stage && one.call === call);
    if (same) return same.refusal;

    const { userId } = this.parts.identity.soFar(req);
    const charges = ({ per }: Limit): boolean =>
      stage === 'whole' || (per === 'user') === (stage === 'afterLogin');
    const limits = [rules.refuse, rules.flag].flatMap((conditions) => conditions?.limits ?? []);
    const nothingNew =
      stage === 'afterLogin' && earlier[0]?.userId === userId && !limits.some(charges);
    const refusal = nothingNew ? Promise.resolve(undefined) : this.decide(req, rules, charges);
    applications.push({ rules, stage, call, userId, refusal });
    return refusal;
  }

  private async decide(
    req: Request,
    rules: PolicyRules,
    charges: (limit: Limit) => boolean,
  ): Promise<StatusError | undefined> {
    // A client that hangs up at once takes its address along, and with it its lists and counts.
    const hungUp = addressOf(req) === null && rawOf(req).socket.destroyed;
    if (hungUp && rules.refuse && !rules.reportOnly) return refused();

    const checked = await this.parts.checker.check(req, rules, charges);
    const { action, causes, assessment } = checked;
    const { reportOnly = false } = rules;
    const ruling = { verdict: { action, causes, assessment }, reportOnly };
    const rulings = this.rulings.get(req) ?? this.rulings.set(req, []);
    const repeated = rulings.some(
      (one) => severity(one) === severity(ruling) && one.verdict.causes.join() === causes.join(),
    );
    rulings.push(ruling);
    const refuses = action === 'refuse' && !reportOnly;
    if (refuses) this.parts.vouching.refuse(req);
    if (action !== 'allow' && !repeated) {
      const verdict = verdictToStore({ action, causes, reportOnly }, assessment);
      await this.parts.events.trackVerdict(req, verdict, {
        causes,
        score: verdict.score,
        reportOnly,
      });
    }
    return refuses ? refusalOf(checked) : undefined;
  }
}
