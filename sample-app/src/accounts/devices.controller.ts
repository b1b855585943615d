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
import {
  CurrentFingerprint,
  type Device,
  type FingerprintEvent,
  UserSessionService,
  VisitorService,
} from 'nest-fingerprint';
import { FormFilter, SIGN_IN } from './form.filter.js';
import { SignedInGuard, type SignedInRequest } from './passport.js';
import { SignOutService } from './sign-out.service.js';

declare module 'express-session' {
  interface SessionData {
    /** Set by a sign-in, and shown once. */
    newDevice: boolean;
  }
}

const time = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium', timeStyle: 'short' });

function describe(device: Device, current: FingerprintEvent | null): object {
  return {
    name: `${device.browser ?? 'Unknown browser'} on ${device.os ?? 'an unknown system'}`,
    type: device.deviceType ?? 'unknown type',
    address: device.lastIp,
    firstSeen: time.format(device.firstSeenAt),
    lastSeen: time.format(device.lastSeenAt),
    trustedUntil: device.trustedUntil && time.format(device.trustedUntil),
    visitorId: device.visitorId,
    isCurrent: device.visitorId !== null && device.visitorId === current?.visitorId,
  };
}

@Controller('devices')
@UseGuards(SignedInGuard)
@UseFilters(new FormFilter(SIGN_IN))
export class DevicesController {
  constructor(
    private readonly sessions: UserSessionService,
    private readonly visitors: VisitorService,
    private readonly signOuts: SignOutService,
  ) {}

  @Get()
  @Render('devices')
  async list(
    @Req() req: SignedInRequest,
    @CurrentFingerprint() current: FingerprintEvent | null,
  ): Promise<object> {
    const { newDevice } = req.session;
    delete req.session.newDevice;
    const devices = await this.sessions.devicesFor(req.user.id);
    return {
      title: 'Your devices',
      newDevice,
      devices: devices.map((one) => describe(one, current)),
    };
  }

  @Post('forget')
  @Redirect('/devices', 303)
  async forget(@Req() req: SignedInRequest, @Body('visitorId') id: unknown): Promise<void> {
    // A browser that has made no capture is listed with a null id.
    await this.visitors.distrust(req.user.id, typeof id === 'string' && id !== '' ? id : null);
  }

  @Post('sign-out')
  @Redirect('/sign-in', 303)
  signOutEverywhere(@Req() req: SignedInRequest): Promise<void> {
    return this.signOuts.everywhere(req);
  }
}
