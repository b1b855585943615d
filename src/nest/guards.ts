import {
  type CanActivate,
  type ExecutionContext,
  Inject,
  Injectable,
  UseGuards,
} from '@nestjs/common';
import { type DiscoveryService, MetadataScanner } from '@nestjs/core';
import type { Engine } from '../core/engine.js';
import { PerRequest } from '../http/per-request.js';
import type { Request } from '../http/request.js';
import type { FingerprintEvent } from '../model/event.js';
import { type Plan, planOf, readPlan } from './plan.js';
import { enforcePolicies } from './policies.js';
import { requestOf } from './request.js';
import { ENGINE } from './tokens.js';

// Two guards stand around a route's own. An interceptor in place of the second would cost a
// request more than storing its record does.

/** The app that a request came to. Decorated classes are shared by all apps of a process. */
const engines = new PerRequest<Engine>();

/** For `@CurrentFingerprint()`, as parameter decorators get nothing injected. */
export const currentEvents = new PerRequest<FingerprintEvent | null>();

/**
 * Global. It sees the session key before a login guard replaces it, and lets a policy refuse before
 * that guard has signed anyone in.
 */
@Injectable()
export class FirstGuard implements CanActivate {
  constructor(@Inject(ENGINE) private readonly engine: Engine) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const req = requestOf(context);
    if (!req) return true;
    if (context.getType() === 'http') this.engine.observe(req, context.getArgByIndex(1));
    const plan = planOf(context);
    if (plan.any) engines.set(req, this.engine);
    if (plan.policies.length === 0) return true;
    return enforcePolicies(this.engine, context, req, 'beforeLogin').then(() => true);
  }
}

async function apply(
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
    currentEvents.set(req, await engine.currentEvent.of(req));
  }
}

/** Does what the decorators ask for, once the user is known and the request has been admitted. */
const lastGuard: CanActivate = {
  canActivate(context) {
    const req = requestOf(context);
    const engine = req && engines.get(req);
    const plan = planOf(context);
    if (!engine || !plan.any) return true;
    const plain = !plan.remember && !plan.current && plan.policies.length === 0;
    const pending = plain ? engine.recorder.record(req) : apply(engine, plan, req, context);
    return pending ? pending.then(() => true) : true;
  },
};

/** A policy that is not applied must not pass in silence. */
export const moduleGuard: CanActivate = {
  canActivate(context) {
    const req = requestOf(context);
    if (req && !engines.get(req))
      throw new Error('@FingerprintPolicy() needs FingerprintModule.forRoot().');
    return true;
  },
};

const guarded = new WeakSet<object>();

/** A decorator cannot do this itself: it does not know whether more guards will follow it. */
export function addLastGuard(discovery: DiscoveryService): void {
  const scanner = new MetadataScanner();
  for (const { metatype } of [...discovery.getControllers(), ...discovery.getProviders()]) {
    const prototype = metatype?.prototype as Record<string, object> | undefined;
    if (!metatype || !prototype) continue;
    for (const name of scanner.getAllMethodNames(prototype)) {
      const value = prototype[name] as object;
      if (guarded.has(value) || !readPlan(metatype, value).any) continue;
      guarded.add(value);
      UseGuards(lastGuard)(prototype, name, { value });
    }
  }
}
