import { promisify } from 'node:util';
import {
  Body,
  Controller,
  Get,
  Post,
  Redirect,
  Render,
  Req,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import type { Request } from 'express';
import { Fingerprint, FingerprintPolicy, VisitorService } from 'nest-fingerprint';
import type { User } from './account.entity.js';
import { AccountsService } from './accounts.service.js';
import { FormFilter, SIGN_IN, SIGN_UP } from './form.filter.js';
import { PasswordGuard, type SignedInRequest } from './passport.js';
import { SignOutService } from './sign-out.service.js';

const THIRTY_DAYS = 30 * 24 * 60 * 60 * 1000;

/** The library links the session to the user by itself, when the response ends. */
function startSession(req: Request, user: User): Promise<void> {
  return promisify<User>(req.logIn.bind(req))(user);
}

@Controller()
export class AccountsController {
  constructor(
    private readonly accounts: AccountsService,
    private readonly visitors: VisitorService,
    private readonly signOuts: SignOutService,
  ) {}

  @Get('sign-up')
  @Fingerprint()
  @Render('form')
  signUpForm(): object {
    return SIGN_UP;
  }

  @Post('sign-up')
  @FingerprintPolicy({
    refuse: {
      limits: [
        { name: 'sign-up', max: 2, per: 'visitor', windowMs: THIRTY_DAYS, refundFailures: true },
      ],
    },
  })
  @UseFilters(new FormFilter(SIGN_UP))
  @Redirect('/devices', 303)
  async signUp(
    @Req() req: Request,
    @Body('username') name: unknown,
    @Body('password') password: unknown,
  ): Promise<void> {
    await startSession(req, await this.accounts.create(name, password));
  }

  @Get('sign-in')
  @Fingerprint()
  @Render('form')
  signInForm(): object {
    return SIGN_IN;
  }

  @Post('sign-in')
  @UseGuards(PasswordGuard)
  @UseFilters(new FormFilter(SIGN_IN))
  @Redirect('/devices', 303)
  async signIn(@Req() req: SignedInRequest): Promise<void> {
    const known = await this.visitors.isKnownDevice(req, req.user.id);
    await startSession(req, req.user);
    req.session.newDevice = !known;
  }

  @Post('sign-out')
  @Redirect('/', 303)
  signOut(@Req() req: Request): Promise<void> {
    return this.signOuts.here(req);
  }
}
