import { Controller, Get, Module, Param, Req } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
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

  // Declared before the library's routes, as the root module's always are.
  @Get(':slug')
  page(@Param('slug') slug: string) {
    return { slug };
  }
}

@Module({
  imports: [
    TypeOrmModule.forRoot({
      ...JSON.parse(process.env.DATABASE ?? ''),
      autoLoadEntities: true,
      synchronize: true,
    }),
    FingerprintModule.forRoot({ writes: { timeoutMs: 10_000 }, admin: { authorize: () => true } }),
  ],
  controllers: [Articles],
})
export class AppModule {}
