import { Body, Controller, ForbiddenException, Get, Module, Post, Req } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { JwtModule, JwtService } from '@nestjs/jwt';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import type { Request } from 'express';
import {
  Fingerprint,
  FingerprintEventService,
  FingerprintModule,
  FingerprintService,
  HitCountService,
  UserSessionService,
} from 'nest-fingerprint';
import { JwtGuard, JwtStrategy, Public, SECRET, type User } from './auth.js';

type SignedIn = Request & { user: User };

@Controller()
class Api {
  constructor(
    private readonly jwt: JwtService,
    private readonly fingerprint: FingerprintService,
    private readonly hits: HitCountService,
    private readonly sessions: UserSessionService,
    private readonly events: FingerprintEventService,
  ) {}

  @Public()
  @Post('login')
  login() {
    return { accessToken: this.jwt.sign({ sub: 42, role: 'admin', jti: crypto.randomUUID() }) };
  }

  @Fingerprint()
  @Get('articles/1')
  async article(@Req() req: SignedIn) {
    const devices = await this.sessions.devicesFor(req.user.userId);
    return { views: await this.hits.count(req), devices };
  }

  @Post('orders')
  async order(@Req() req: SignedIn, @Body('eventId') eventId: unknown) {
    const { ok, reason, event } = await this.events.verify(req, eventId);
    return { ok, reason, visitorId: event?.visitorId };
  }

  @Post('admin-link')
  async adminLink(@Req() req: SignedIn) {
    if (req.user.role !== 'admin') throw new ForbiddenException();
    return { path: await this.fingerprint.adminLink() };
  }
}

@Module({
  imports: [
    JwtModule.register({ secret: SECRET }),
    ThrottlerModule.forRoot([{ ttl: 60_000, limit: 10 }]),
    FingerprintModule.forRoot({
      dataSource: process.env.DATABASE_URL,
      allowedOrigins: [String(process.env.PAGE_ORIGIN)],
      admin: { links: true },
      publicDecorator: Public(),
      writes: { timeoutMs: 10_000 },
    }),
  ],
  controllers: [Api],
  providers: [
    JwtStrategy,
    { provide: APP_GUARD, useClass: ThrottlerGuard },
    { provide: APP_GUARD, useClass: JwtGuard },
  ],
})
class AppModule {}

const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
app.setGlobalPrefix('api');
app.enableCors();
await app.listen(0, '127.0.0.1');
console.log(await app.getUrl());
