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
import { CodesService } from './codes.service.js';
import { CODE, FormFilter, SIGN_IN } from './form.filter.js';
import { PasswordGuard, startSession } from './passport.js';

declare module 'express-session' {
  interface SessionData {
    /** Has given the password, and is not signed in yet. */
    awaitingCode: User;
  }
}

/** A password, and then a one-time code unless the user has had this browser remembered. */
@Controller('sign-in')
export class SignInController {
  constructor(
    private readonly codes: CodesService,
    private readonly visitors: VisitorService,
  ) {}

  @Get()
  // On trial: the admin's risk page shows whom this would refuse.
  @FingerprintPolicy({ refuse: { bots: ['automation'] }, reportOnly: true })
  @Fingerprint()
  @Render('form')
  passwordForm(): object {
    return SIGN_IN;
  }

  @Post()
  @UseGuards(PasswordGuard)
  @UseFilters(new FormFilter(SIGN_IN))
  @Redirect('/devices', 303)
  async checkPassword(@Req() req: Request): Promise<{ url: string } | void> {
    const user = req.user as User;
    if (await this.visitors.isTrusted(req, user.id)) return startSession(req, user);
    // The guard has set it, and the library would take this session for the user's.
    req.user = undefined;
    req.session.awaitingCode = user;
    this.codes.send(user.id);
    return { url: '/sign-in/code' };
  }

  @Get('code')
  @Render('code')
  codeForm(): object {
    return CODE;
  }

  @Post('code')
  @FingerprintPolicy({ flag: { decisions: ['review', 'reject'] } })
  @UseFilters(new FormFilter(CODE))
  @Redirect('/devices', 303)
  async checkCode(
    @Req() req: Request,
    @Body('code') code: unknown,
    @Body('remember') remember: unknown,
  ): Promise<{ url: string } | void> {
    const user = req.session.awaitingCode;
    if (!user) return { url: '/sign-in' };
    this.codes.redeem(user.id, code);
    const known = await this.visitors.isKnownDevice(req, user.id);
    await startSession(req, user);
    req.session.newDevice = !known;
    if (remember) await this.visitors.trust(req, user.id);
  }
}
