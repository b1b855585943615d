import {
  Controller,
  Get,
  Header,
  HttpCode,
  Post,
  Redirect,
  Render,
  Req,
  Res,
  UseFilters,
  UseGuards,
} from '@nestjs/common';
import type { Response } from 'express';
import { type DataExport, PrivacyService } from 'nest-fingerprint';
import { FormFilter, SIGN_IN } from '../accounts/form.filter.js';
import { SignedInGuard, type SignedInRequest } from '../accounts/passport.js';
import { SignOutService } from '../accounts/sign-out.service.js';
import { setOptOut } from './consent.js';

/**
 * These pages record no visit and carry no script. Download and erasure need an account: a visitor
 * can be matched by a copied fingerprint, so being one proves no right to its data.
 */
@Controller('privacy')
@UseFilters(new FormFilter(SIGN_IN))
export class PrivacyController {
  constructor(
    private readonly privacy: PrivacyService,
    private readonly signOuts: SignOutService,
  ) {}

  @Get()
  @Render('privacy')
  show(): object {
    return { title: 'Your privacy', noCapture: true };
  }

  @Post('opt-out')
  @Redirect('/privacy', 303)
  optOut(@Res({ passthrough: true }) res: Response): void {
    setOptOut(res, true);
  }

  @Post('opt-in')
  @Redirect('/privacy', 303)
  optIn(@Res({ passthrough: true }) res: Response): void {
    setOptOut(res, false);
  }

  @Get('download')
  @UseGuards(SignedInGuard)
  @Header('Content-Disposition', 'attachment; filename="my-data.json"')
  @Header('Cache-Control', 'no-store')
  download(@Req() req: SignedInRequest): Promise<DataExport> {
    return this.privacy.export({ userId: req.user.id });
  }

  @Post('erase')
  @UseGuards(SignedInGuard)
  @HttpCode(200)
  @Render('privacy')
  async erase(@Req() req: SignedInRequest): Promise<object> {
    const userId = req.user.id;
    // First, because erasure also removes the keys by which the other sessions are found.
    await this.signOuts.everywhere(req);
    // Otherwise whoever is banned could lift the ban with this button.
    const removed = await this.privacy.erase({ userId }, { keepDenied: true });
    return { ...this.show(), user: null, removed };
  }
}
