// A small shop with sessions, logins and a table of its own, with or without the library.
import 'reflect-metadata';
import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import { Controller, Get, Module, Req, Res } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import express from 'express';
import session from 'express-session';
import { once } from 'node:events';
import { DataSource } from 'typeorm';
import { createFingerprint } from '../../src/express/index.js';
import * as lib from '../../src/index.js';
import { afterTest, testDatabase } from './app.js';

/** A policy that judges every request, records a flag for most, and refuses none. */
const POLICY = { flag: { limits: [{ name: 'flag', max: 1, per: 'address', windowMs: 60_000 }] } };

/** Holds a request with the `x-hold` header until the test lets it go. */
function gate() {
  let held;
  return {
    pass: (req) => req.headers['x-hold'] && new Promise((release) => held(release)),
    next: () => new Promise<() => void>((resolve) => (held = resolve)),
  };
}

function routesOf(dataSource, { pass }) {
  const calling = (req, method) => new Promise((done) => req.session[method](done));
  return {
    page: async (req) => void (await pass(req)),
    cached: (_req, res) => void res.header('cache-control', 'public, s-maxage=60'),
    theme: (_req, res) => void res.header('set-cookie', 'theme=dark; Path=/'),
    cart: (req) => void (req.session.cart = (req.session.cart ?? 0) + 1),
    remember: (req) => void (req.session.user = req.user = req.query.user),
    async login(req) {
      await calling(req, 'regenerate');
      req.session.user = req.user = req.query.user;
    },
    logout: (req) => calling(req, 'destroy'),
    order: (req, res) =>
      dataSource
        .transaction(async (manager) => {
          await manager.query('INSERT INTO orders VALUES (?)', [req.user ?? null]);
          await new Promise(setImmediate);
          if (!req.user) throw new Error('Sign in first.');
        })
        .catch(() => void res.status(401)),
  };
}

export async function startShop({ adapter, library, sessionOptions, writes }: any) {
  const dataSource = await new DataSource(await testDatabase()).initialize();
  await dataSource.query('CREATE TABLE orders (buyer text)');
  const [store, holds, errors] = [new session.MemoryStore(), gate(), []];
  // The same step gets the same keys in both shops.
  const genid = (req) =>
    `key-${req.headers['x-step'] ?? Math.random()}-${(req.keys = (req.keys ?? 0) + 1)}-end`;
  const settings = {
    secret: 's'.repeat(32),
    store,
    genid,
    idGenerator: genid,
    resave: false,
    rolling: false,
    saveUninitialized: false,
    ...sessionOptions,
    cookie: { secure: false, sameSite: 'strict' },
  };
  const options = {
    dataSource,
    writes,
    userId: (req) => req.user,
    onError: (error) => errors.push(error),
    // The agent's posts are held while the host's session is loaded.
    privacy: { consent: async (req) => (req.method === 'POST' && (await holds.pass(req)), true) },
  };
  const routes = routesOf(dataSource, holds);
  const signIn = (req, _res, next) => ((req.user = req.session?.user), next());
  async function handle(req, res) {
    await routes[req.params.name](req, res);
    res.send(`${req.session?.user ?? 'nobody'} has ${req.session?.cart ?? 0}`);
  }

  let server, fp;
  if (adapter === 'express') {
    const app = express().use(session(settings), signIn);
    fp = library && (await createFingerprint(options));
    if (fp) app.use(fp.router);
    app.get('/plain/:name', handle);
    app.get('/recorded/:name', fp ? [fp.record()] : [], handle);
    app.get('/guarded/:name', fp ? [fp.policy(POLICY), fp.rememberUserSession()] : [], handle);
    await once((server = app.listen(0, '127.0.0.1')), 'listening');
    afterTest(async () => {
      server.closeAllConnections();
      server.close();
      if (fp) await fp.close();
      await dataSource.destroy();
    });
  } else {
    const using = (decorator) => (library ? decorator : () => undefined);
    @Controller()
    class Shop {
      @Get('plain/:name') plain(@Req() req, @Res() res) {
        return handle(req, res);
      }
      @using(lib.Fingerprint()) @Get('recorded/:name') recorded(@Req() req, @Res() res) {
        return handle(req, res);
      }
      @using(lib.FingerprintPolicy(POLICY))
      @using(lib.RememberUserSession())
      @Get('guarded/:name')
      guarded(@Req() req, @Res() res) {
        return handle(req, res);
      }
    }
    @Module({
      imports: library ? [lib.FingerprintModule.forRoot(options)] : [],
      controllers: [Shop],
    })
    class App {}

    const quiet = { logger: false, forceCloseConnections: true };
    let app;
    if (adapter === 'fastify') {
      app = await NestFactory.create(App, new FastifyAdapter(quiet), quiet);
      await app.register(fastifyCookie);
      await app.register(fastifySession, settings);
      app.getHttpAdapter().getInstance().addHook('preValidation', signIn);
    } else app = (await NestFactory.create(App, quiet)).use(session(settings), signIn);
    server = await app.listen(0, '127.0.0.1');
    fp = library && app.get(lib.FingerprintService);
    afterTest(() => app.close().then(() => dataSource.destroy()));
  }
  return { url: `http://127.0.0.1:${server.address().port}`, fp, store, dataSource, holds, errors };
}
