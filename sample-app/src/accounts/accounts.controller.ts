import { Body, Controller, Get, Post, Redirect, Render, Req, UseFilters } from '@nestjs/common';
import type { Request } from 'express';
import { Fingerprint, FingerprintPolicy } from 'nest-fingerprint';
import { AccountsService } from './accounts.service.js';
import { FormFilter, SIGN_UP } from './form.filter.js';
import { startSession } from './passport.js';
import { SignOutService } from './sign-out.service.js';

const THIRTY_DAYS = 30 * 24 * 60 * 60 * 1000;

@Controller()
export class AccountsController {
  constructor(
    private readonly accounts: AccountsService,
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

  @Post('sign-out')
  @Redirect('/', 303)
  signOut(@Req() req: Request): Promise<void> {
    return this.signOuts.here(req);
  }
}
