import { promisify } from 'node:util';
import {
  type CanActivate,
  type ExecutionContext,
  Injectable,
  UnauthorizedException,
} from '@nestjs/common';
import { AuthGuard, PassportSerializer, PassportStrategy } from '@nestjs/passport';
import type { Request } from 'express';
import { Strategy } from 'passport-local';
import type { User } from './account.entity.js';
import { AccountsService } from './accounts.service.js';

export type SignedInRequest = Request & { user: User };

/** The library links the session to the user by itself, when the response ends. */
export function startSession(req: Request, user: User): Promise<void> {
  return promisify<User>(req.logIn.bind(req))(user);
}

@Injectable()
export class LocalStrategy extends PassportStrategy(Strategy) {
  constructor(private readonly accounts: AccountsService) {
    super();
  }

  validate(name: unknown, password: unknown): Promise<User | null> {
    return this.accounts.verify(name, password);
  }
}

@Injectable()
export class SessionSerializer extends PassportSerializer {
  serializeUser(user: User, done: (error: null, id: string) => void): void {
    done(null, user.id);
  }

  deserializeUser(id: string, done: (error: null, user: User) => void): void {
    done(null, { id });
  }
}

@Injectable()
export class PasswordGuard extends AuthGuard('local') {
  override handleRequest<T>(error: Error | null, user: T | false): T {
    if (error || !user) throw error ?? new UnauthorizedException('Wrong name or password.');
    return user;
  }
}

@Injectable()
export class SignedInGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    if (context.switchToHttp().getRequest<Request>().user) return true;
    throw new UnauthorizedException('Sign in first.');
  }
}
