import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import type { Engine } from '../core/engine.js';
import { planOf } from './plan.js';
import { enforcePolicies } from './policies.js';
import { requestOf } from './request.js';
import { ENGINE } from './tokens.js';

/**
 * Runs after all middleware and before a route's own guards. So it sees the session key before a
 * login guard replaces it, and a policy can refuse before that guard has signed anyone in.
 */
@Injectable()
export class FingerprintGuard implements CanActivate {
  constructor(@Inject(ENGINE) private readonly engine: Engine) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    const req = requestOf(context);
    if (!req) return true;
    if (context.getType() === 'http') this.engine.observe(req, context.getArgByIndex(1));
    if (planOf(context).policies.length === 0) return true;
    return enforcePolicies(this.engine, context, req, 'beforeLogin').then(() => true);
  }
}
