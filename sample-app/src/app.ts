import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import type { NextFunction, Request, Response } from 'express';
import session from 'express-session';
import helmet from 'helmet';
import passport from 'passport';
import { AppModule } from './app.module.js';
import { refuseCrossSiteForms } from './csrf.js';
import { recordingState } from './privacy/consent.js';

function layoutLocals(req: Request, res: Response, next: NextFunction): void {
  res.locals.user = req.user;
  res.locals.recording = recordingState(req);
  next();
}

export async function createApp(dataFile: string): Promise<NestExpressApplication> {
  const app = await NestFactory.create<NestExpressApplication>(AppModule.storingIn(dataFile), {
    logger: ['error', 'warn'],
  });
  app.setBaseViewsDir(resolve(import.meta.dirname, '../views'));
  app.setViewEngine('hbs');
  app.enable('view cache');
  app.use(
    helmet({
      // Served over plain HTTP, and Safari would upgrade requests to loopback too.
      contentSecurityPolicy: { directives: { upgradeInsecureRequests: null } },
      // Under helmet's "no-referrer", forms would not name their origin.
      referrerPolicy: { policy: 'same-origin' },
    }),
  );
  app.useStaticAssets(resolve(import.meta.dirname, '../public'));
  // Browsers ask for this on a page that names no icon, such as the redirect page.
  app.use('/favicon.ico', (_req: Request, res: Response) => res.redirect('/icon.svg'));
  app.use(refuseCrossSiteForms);
  // Sessions live in memory and end with the process. A real site needs a store and a fixed secret.
  app.use(
    session({
      secret: randomBytes(32).toString('hex'),
      resave: false,
      saveUninitialized: false,
      cookie: { sameSite: 'lax' },
    }),
  );
  app.use(passport.session());
  app.use(layoutLocals);
  return app;
}
