import { promisify } from 'node:util';
import { Injectable } from '@nestjs/common';
import type { Request } from 'express';
import { UserSessionService, VisitorService } from 'nest-fingerprint';
import type { SignedInRequest } from './passport.js';

@Injectable()
export class SignOutService {
  constructor(
    private readonly sessions: UserSessionService,
    private readonly visitors: VisitorService,
  ) {}

  async here(req: Request): Promise<void> {
    await promisify(req.logOut.bind(req) as (done: (error?: Error) => void) => void)();
  }

  /** The library knows only the sessions that it was allowed to record. */
  async everywhere(req: SignedInRequest): Promise<void> {
    await this.visitors.distrust(req.user.id);
    const destroy = promisify(req.sessionStore.destroy.bind(req.sessionStore));
    for (const key of await this.sessions.keysFor(req.user.id)) await destroy(key);
    await this.here(req);
  }
}
