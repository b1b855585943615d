import {
  type CallHandler,
  type ExecutionContext,
  HttpException,
  Inject,
  Injectable,
  Logger,
  type NestInterceptor,
  Optional,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Engine } from '../core/engine.js';
import type { FingerprintEvent } from '../events/event.js';
import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import type { PolicyRules } from '../signals/rules.js';
import { requestOf } from './request.js';
import { CURRENT, ENGINE, POLICIES, RECORD, REMEMBER } from './tokens.js';

const NO_MODULE = "nest-fingerprint's decorators need FingerprintModule.forRoot() to be imported.";

interface Plan {
  policies: PolicyRules[];
  record: boolean;
  remember: boolean;
  current: boolean;
}

/** For `@CurrentFingerprint()`, as parameter decorators get nothing injected. */
export const currentEvents = new PerRequest<FingerprintEvent | null>();

/** Does what the decorators ask for. An interceptor runs after the guards, when the user is known. */
@Injectable()
export class FingerprintInterceptor implements NestInterceptor {
  private readonly plans = new WeakMap<object, Map<object, Plan>>();
  private warned = false;

  // Optional, so that the host's unit tests of a decorated controller need no database.
  constructor(@Optional() @Inject(ENGINE) private readonly engine?: Engine) {}

  intercept(
    context: ExecutionContext,
    next: CallHandler,
  ): Observable<unknown> | Promise<Observable<unknown>> {
    const req = requestOf(context);
    if (!req) return next.handle();
    const { engine } = this;
    const plan = this.planFor(context.getClass(), context.getHandler());
    if (!engine) {
      if (plan.policies.length > 0) throw new Error(NO_MODULE);
      if (!this.warned) new Logger('Fingerprint').warn(NO_MODULE);
      this.warned = true;
      return next.handle();
    }
    const plain = plan.record && !plan.remember && !plan.current && plan.policies.length === 0;
    const pending = plain ? engine.recorder.record(req) : this.apply(engine, plan, req, context);
    return pending ? pending.then(() => next.handle()) : next.handle();
  }

  private async apply(
    engine: Engine,
    plan: Plan,
    req: Request,
    context: ExecutionContext,
  ): Promise<void> {
    for (const rules of plan.policies) {
      const refusal = await engine.policy.enforce(req, rules);
      if (!refusal) continue;
      const { status, code, message, headers } = refusal;
      const res =
        context.getType() === 'http' &&
        context.getArgByIndex<{ header(name: string, value: string): void }>(1);
      if (res) for (const [name, value] of Object.entries(headers)) res.header(name, value);
      throw new HttpException({ error: { code, message } }, status);
    }
    await Promise.all([
      plan.record && engine.recorder.record(req),
      plan.remember && engine.recorder.remember(req),
    ]);
    if (plan.current && plan.record && currentEvents.get(req) === undefined) {
      currentEvents.set(req, await engine.recorder.current(req));
    }
  }

  private planFor(type: object, handler: object): Plan {
    let plans = this.plans.get(type);
    if (!plans) this.plans.set(type, (plans = new Map<object, Plan>()));
    let plan = plans.get(handler);
    if (!plan) {
      const read = <T>(key: string): (T | undefined)[] =>
        [handler, type].map((target) => Reflect.getMetadata(key, target) as T);
      const [[ofHandler, ofClass], current] = [read<boolean>(RECORD), read(CURRENT).includes(true)];
      plan = {
        policies: read<PolicyRules[]>(POLICIES)
          .reverse()
          .flatMap((rules) => rules ?? []),
        record: ofHandler ?? ofClass ?? current,
        remember: read(REMEMBER).includes(true),
        current,
      };
      plans.set(handler, plan);
    }
    return plan;
  }
}
