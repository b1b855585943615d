// The host app of hosts.ts, on Nest. A file of its own, so that other tests do not load Nest.
import 'reflect-metadata';
import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import { All, Controller, Get, Module, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import * as lib from '../../src/index.js';
import { prepareExpress, SECRET, signIn } from './hosts.js';

export async function nestHost(setup, options, database, host) {
  const guarded = setup.policy ? lib.FingerprintPolicy(setup.policy) : () => undefined;

  @Controller()
  class Pages {
    @lib.Fingerprint() @All(setup.adapter === 'fastify' ? 'page/*' : 'page/*rest') page() {
      return { ok: true };
    }
    @Get('plain') plain() {
      return { ok: true };
    }
    @lib.RememberUserSession() @Get('remember') remember() {
      return { ok: true };
    }
    @Get('current') current(@lib.CurrentFingerprint() event) {
      return { event };
    }
    @All('run') run(@Req() req) {
      return host.handler(req);
    }
    @guarded @All('guarded') guarded(@Req() req) {
      return host.handler(req);
    }
  }

  @Module({
    imports: [
      TypeOrmModule.forRoot({ ...database, retryAttempts: 0 }),
      setup.module ?? lib.FingerprintModule.forRoot(options),
      ...(setup.imports ?? []),
    ],
    controllers: [Pages, ...(setup.controllers ?? [])],
    providers: setup.providers,
  })
  class App {}

  const nestOptions = {
    logger: false,
    abortOnError: false,
    forceCloseConnections: true,
    ...setup.nestOptions,
  };
  let app;
  if (setup.adapter === 'fastify') {
    const adapter = new FastifyAdapter({
      trustProxy: setup.trustProxy,
      forceCloseConnections: true,
    });
    app = await NestFactory.create(App, adapter, nestOptions);
    if (setup.session !== false) {
      await app.register(fastifyCookie);
      await app.register(fastifySession, {
        secret: SECRET,
        saveUninitialized: false,
        rolling: false,
        cookie: { secure: false },
        ...setup.sessionOptions,
      });
    }
    adapter.getInstance().addHook('preValidation', signIn);
  } else {
    app = await NestFactory.create(App, nestOptions);
    prepareExpress(app, setup);
  }
  await setup.before?.(app);
  await app.listen(0, '127.0.0.1');
  const fp = Object.assign(app.get(lib.FingerprintService), {
    hits: app.get(lib.HitCountService),
    sessions: app.get(lib.UserSessionService),
    events: app.get(lib.FingerprintEventService),
    visitors: app.get(lib.VisitorService),
    risk: app.get(lib.RiskService),
    privacy: app.get(lib.PrivacyService),
    traffic: app.get(lib.TrafficService),
  });
  return {
    fp,
    dataSource: app.get(DataSource),
    port: app.getHttpServer().address().port,
    close: () => app.close(),
  };
}
