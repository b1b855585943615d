import {
  type CallHandler,
  type ExecutionContext,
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
import { type Plan, planOf } from './plan.js';
import { enforcePolicies } from './policies.js';
import { requestOf } from './request.js';
import { ENGINE } from './tokens.js';

const NO_MODULE = "nest-fingerprint's decorators need FingerprintModule.forRoot() to be imported.";

/** For `@CurrentFingerprint()`, as parameter decorators get nothing injected. */
export const currentEvents = new PerRequest<FingerprintEvent | null>();

/** Does what the decorators ask for. An interceptor runs after the guards, when the user is known. */
@Injectable()
export class FingerprintInterceptor implements NestInterceptor {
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
    const plan = planOf(context);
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
    await enforcePolicies(engine, context, req, 'afterLogin');
    await Promise.all([
      plan.record && engine.recorder.record(req),
      plan.remember && engine.recorder.remember(req),
    ]);
    if (plan.current && plan.record && currentEvents.get(req) === undefined) {
      currentEvents.set(req, await engine.recorder.current(req));
    }
  }
}
