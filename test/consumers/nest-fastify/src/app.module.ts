import { Controller, Get, Module, Param, Req } from '@nestjs/common';
import type { FastifyRequest } from 'fastify';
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
  async show(@Req() req: FastifyRequest) {
    return { views: await this.hits.count(req), script: this.fingerprint.scriptTag() };
  }

  @Get('events/:id')
  event(@Param('id') id: string): Promise<FingerprintEvent | null> {
    return this.events.get(id);
  }
}

@Module({
  imports: [
    FingerprintModule.forRoot({
      dataSource: process.env.DATABASE_URL,
      writes: { timeoutMs: 10_000 },
      admin: { authorize: () => true },
    }),
  ],
  controllers: [Articles],
})
export class AppModule {}
