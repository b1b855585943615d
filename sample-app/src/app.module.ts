import { type DynamicModule, Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { Request } from 'express';
import { canonicalUrl, FingerprintModule } from 'nest-fingerprint';
import { Account } from './accounts/account.entity.js';
import { AccountsController } from './accounts/accounts.controller.js';
import { AccountsService } from './accounts/accounts.service.js';
import { CodesService } from './accounts/codes.service.js';
import { DevicesController } from './accounts/devices.controller.js';
import { Mailer } from './accounts/mailer.js';
import { LocalStrategy, SessionSerializer } from './accounts/passport.js';
import { SignInController } from './accounts/sign-in.controller.js';
import { SignOutService } from './accounts/sign-out.service.js';
import { ArticlesController } from './articles/articles.controller.js';
import { hasOptedOut } from './privacy/consent.js';
import { PrivacyController } from './privacy/privacy.controller.js';
import { staff } from './staff.js';

export const SITE_NAME = 'field-notes.example';

/** Counts are per absolute URL. Under one name, localhost, 127.0.0.1 and any port count together. */
function underOneName(url: URL): URL {
  return Object.assign(canonicalUrl(url), { hostname: SITE_NAME, port: '' });
}

/** A real site checks a role here. Host is checked because any domain can resolve to loopback. */
function isFromThisMachine(req: Request): boolean {
  return (
    req.socket.remoteAddress === '127.0.0.1' && /^(127\.0\.0\.1|localhost)$/.test(req.hostname)
  );
}

@Module({
  imports: [
    TypeOrmModule.forFeature([Account]),
    FingerprintModule.forRoot({
      normalizeUrl: underOneName,
      script: {
        recaptureMs: 30 * 60_000,
        measure: ['engagement', 'clicks', 'vitals', 'errors', 'security', 'interaction'],
      },
      privacy: { consent: (req: Request) => !hasOptedOut(req), honorGpc: true, retentionDays: 90 },
      admin: {
        authorize: isFromThisMachine,
        staffName: () => staff.name,
        notice:
          'Sample app: the month before its first start is simulated traffic. Open to this machine only.',
      },
    }),
  ],
  controllers: [
    ArticlesController,
    AccountsController,
    SignInController,
    DevicesController,
    PrivacyController,
  ],
  providers: [
    AccountsService,
    CodesService,
    Mailer,
    SignOutService,
    LocalStrategy,
    SessionSerializer,
  ],
})
export class AppModule {
  static storingIn(dataFile: string): DynamicModule {
    const database = TypeOrmModule.forRoot({
      type: 'better-sqlite3',
      database: dataFile,
      enableWAL: true,
      entities: [Account],
      // For the sample's one table. The library's tables come from its own migrations.
      synchronize: true,
      retryAttempts: 0,
    });
    return { module: AppModule, imports: [database] };
  }
}
