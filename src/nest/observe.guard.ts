import { type CanActivate, type ExecutionContext, Inject, Injectable } from '@nestjs/common';
import type { Engine } from '../core/engine.js';
import { ENGINE } from './tokens.js';

/**
 * Sees the session key after all middleware and before a login guard replaces it. It refuses
 * nothing.
 */
@Injectable()
export class ObserveGuard implements CanActivate {
  constructor(@Inject(ENGINE) private readonly engine: Engine) {}

  canActivate(context: ExecutionContext): boolean {
    if (context.getType() === 'http')
      this.engine.observe(context.getArgByIndex(0), context.getArgByIndex(1));
    return true;
  }
}
