import { Controller, Get, Module, Param, Req } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import type { Request } from 'express';
import {
  Fingerprint,
  type FingerprintEvent,
  FingerprintEventService,
  FingerprintModule,
  FingerprintService,
} from 'nest-fingerprint';
import { HitCountService } from 'nest-fingerprint/v1';

@Controller()
class Articles {
  constructor(
    private readonly fingerprint: FingerprintService,
    private readonly hits: HitCountService,
    private readonly events: FingerprintEventService,
  ) {}

  @Fingerprint()
  @Get('articles/:slug')
  async show(@Req() req: Request) {
    return { views: await this.hits.count(req), script: this.fingerprint.scriptTag() };
  }

  @Get('events/:id')
  event(@Param('id') id: string): Promise<FingerprintEvent | null> {
    return this.events.get(id);
  }
}

@Module({
  imports: [
    ThrottlerModule.forRoot([{ ttl: 600_000, limit: 10 }]),
    FingerprintModule.forRoot({
      dataSource: process.env.DATABASE_URL,
      writes: { timeoutMs: 10_000 },
      admin: { authorize: () => true },
    }),
  ],
  controllers: [Articles],
  providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
})
export class AppModule {}
