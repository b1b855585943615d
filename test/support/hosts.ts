// The same small host app on each adapter. Its routes:
//   /page/*   recorded      /run       runs `host.handler`      /remember  links the user
//   /plain    undecorated   /current   the current event        /guarded   under `setup.policy`
// A request is signed in by the `x-user` header, or by the session's `user`.
import 'reflect-metadata';
import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import { All, Controller, Get, Module, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { TypeOrmModule } from '@nestjs/typeorm';
import express from 'express';
import session from 'express-session';
import { once } from 'node:events';
import { DataSource } from 'typeorm';
import { createFingerprint } from '../../src/express/index.js';
import * as lib from '../../src/index.js';

const SECRET = 'a secret of at least thirty-two characters';

export const sessions = (options = {}) =>
  session({ secret: SECRET, resave: false, saveUninitialized: false, ...options });

function signIn(req, _res, next) {
  const id = req.headers['x-user'] ?? req.session?.user;
  if (id !== undefined) req.user = { id };
  next();
}

function prepareExpress(app, setup) {
  if (setup.trustProxy) app.set('trust proxy', setup.trustProxy);
  if (setup.session !== false) app.use(setup.session ?? sessions(setup.sessionOptions));
  app.use(signIn);
}

export async function expressHost(setup, options, database, host) {
  const dataSource = await new DataSource(database).initialize();
  const fp = await createFingerprint({ dataSource, ...options }).catch(async (error) => {
    await dataSource.destroy();
    throw error;
  });
  const app = express();
  prepareExpress(app, setup);
  setup.before?.(app, fp);
  app.use(setup.mount ?? '/', fp.router);
  setup.after?.(app, fp);
  const ok = (_req, res) => res.json({ ok: true });
  app.all('/page/*rest', fp.record(), fp.record(), ok);
  app.get('/plain', ok);
  app.get('/remember', fp.rememberUserSession(), ok);
  app.get('/current', async (req, res) => res.json({ event: await fp.current(req) }));
  app.all('/run', async (req, res) => res.json(await host.handler(req)));
  if (setup.policy) {
    app.all('/guarded', fp.policy(setup.policy), async (req, res) =>
      res.json(await host.handler(req)),
    );
  }
  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  async function close() {
    server.closeAllConnections();
    server.close();
    await fp.close();
    await dataSource.destroy();
  }
  return { fp, dataSource, port: (server.address() as any).port, close };
}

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
  });
  return {
    fp,
    dataSource: app.get(DataSource),
    port: app.getHttpServer().address().port,
    close: () => app.close(),
  };
}
