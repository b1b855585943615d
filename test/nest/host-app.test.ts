import {
  Controller,
  Get,
  Injectable,
  Module,
  SetMetadata,
  ValidationPipe,
  VersioningType,
} from '@nestjs/common';
import { APP_GUARD, ExternalContextCreator } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { TypeOrmModule } from '@nestjs/typeorm';
import express from 'express';
import { map } from 'rxjs';
import supertest from 'supertest';
import { DataSource, MoreThan } from 'typeorm';
import * as lib from '../../src/index.js';
import { afterTest, startApp, testDatabase } from '../support/app.js';
import { CHROME } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';

const {
  BrowserFingerprint,
  Fingerprint,
  FingerprintModule,
  RequestFingerprint,
  SkipFingerprint,
  Url,
  UserSession,
} = lib;

async function expectRoutesAt(app, base) {
  const [, src] = /src="(.+?)"/.exec(app.fp.scriptTag());
  expect([src.split('?')[0], app.fp.redirectUrl('/')]).toEqual([
    `${base}/client.js`,
    `${base}?next=%2F`,
  ]);
  expect((await app.client().get(src)).headers['content-type']).toContain('javascript');
  expect((await app.client().get(app.fp.redirectUrl('/'))).text).toContain(src);
  expect(Object.keys((await app.client().post(base, { id: 'a', extra: 1 })).body)).toEqual([
    'eventId',
    'visitorId',
  ]);
}

describe.each(['nest', 'fastify'])('in a host on %s', (adapter) => {
  test('the routes follow a global prefix and ignore URI versioning', async () => {
    const before = (app) =>
      app
        .setGlobalPrefix('api')
        .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    await expectRoutesAt(
      await startApp({ adapter, before, options: { path: '/tools/fp/' } }),
      '/api/tools/fp',
    );
  });

  test('they can be excluded from the prefix', async () => {
    const before = (app) => app.setGlobalPrefix('api', { exclude: ['fingerprint{/*rest}'] });
    await expectRoutesAt(await startApp({ adapter, before }), '/fingerprint');
  });

  test('they work under a strict ValidationPipe and a wrapping interceptor', async () => {
    const before = (app) =>
      app
        .useGlobalPipes(new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true }))
        .useGlobalInterceptors({
          intercept: (_context, next) => next.handle().pipe(map((data) => ({ data }))),
        });
    const app = await startApp({ adapter, before });
    await expectRoutesAt(app, '/fingerprint');
    expect((await app.client().get('/current')).body.data.event.kind).toBe('request');
  });

  test('publicDecorator opens them under a global guard, and a refused request is no hit', async () => {
    const guard = {
      canActivate: (context) => Reflect.getMetadata('public', context.getHandler()) === true,
    };
    const setup = { adapter, providers: [{ provide: APP_GUARD, useValue: guard }] };
    expect((await (await startApp(setup)).client().get('/fingerprint')).status).toBe(403);
    const app = await startApp({
      ...setup,
      options: { publicDecorator: SetMetadata('public', true), admin: { authorize: () => true } },
    });
    expect([
      (await app.client().get('/page/a')).status,
      (await app.client().get('/fingerprint/admin')).status,
      await app.rows('events'),
    ]).toEqual([403, 403, 0]);
    await expectRoutesAt(app, '/fingerprint');
  });

  test('a decorated class and method make one record, and a skipped method none', async () => {
    @Fingerprint()
    @Controller('site')
    class Site {
      @Fingerprint() @Get('both') both() {}
      @Get('class') ofClass() {}
      @SkipFingerprint() @Get('skipped') skipped() {}
    }
    const app = await startApp({ adapter, controllers: [Site], options: { debounceMs: 0 } });
    for (const path of ['both', 'class', 'skipped']) await app.client().get(`/site/${path}`);
    expect((await app.events()).map(({ url }) => url.split('/').pop())).toEqual(['class', 'both']);
  });

  test('with path: false there are no routes, and recording works', async () => {
    const app = await startApp({ adapter, options: { path: false } });
    for (const path of ['/fingerprint', '/client.js', '/'])
      expect((await app.client().get(path)).status).toBe(404);
    await app.client().get('/page/a');
    expect(await app.rows('events')).toBe(1);
    expect(() => app.fp.scriptTag()).toThrow('path option');
  });

  test('closing the app writes what is queued', async () => {
    const app = await startApp({ adapter, options: { writes: { mode: 'buffered' } } });
    await app.client().get('/page/a');
    await app.close();
    expect([await (await startApp({ database: app.database })).rows('events'), app.errors]).toEqual(
      [1, []],
    );
  });
});

describe('an Express router under a sub-path', () => {
  test('knows its URLs before the first request', async () =>
    expectRoutesAt(await startApp({ mount: '/shop' }), '/shop/fingerprint'));

  test('learns them inside another router', async () => {
    const app = await startApp({
      mount: '/unused',
      before: (host, fp) => host.use('/a', express.Router().use('/b', fp.router)),
    });
    await app.client().get('/a/b/anything');
    await expectRoutesAt(app, '/a/b/fingerprint');
  });

  test('takes publicPath from the host', async () => {
    const app = await startApp({ options: { publicPath: '/outer/fingerprint' } });
    expect((await app.client().get('/fingerprint')).text).toContain(
      'src="/outer/fingerprint/client.js',
    );
  });
});

test('GraphQL, WebSocket and microservice handlers make at most one record per HTTP request', async () => {
  @Fingerprint()
  @Injectable()
  class Handlers {
    handle() {
      return 'handled';
    }
  }
  let nest;
  const app = await startApp({
    adapter: 'nest',
    providers: [Handlers],
    before: (host) => (nest = host),
    options: { debounceMs: 0 },
  });
  // The pipeline that @nestjs/graphql builds its resolvers with.
  const call = (type, ...args) =>
    nest
      .get(ExternalContextCreator)
      .create(
        nest.get(Handlers),
        Handlers.prototype.handle,
        'handle',
        undefined,
        undefined,
        undefined,
        undefined,
        undefined,
        type,
      )(...args);
  const others = [
    call('ws', {}, 'message'),
    call('rpc', { headers: {} }),
    call('graphql', {}, {}, {}),
    call('graphql', {}, {}, { req: { headers: {} } }),
  ];
  expect([await Promise.all(others), await app.rows('events')]).toEqual([
    Array(4).fill('handled'),
    0,
  ]);
  await app.during(app.client(), (req) =>
    Promise.all([1, 2, 3].map(() => call('graphql', {}, {}, { req }))),
  );
  expect(await app.rows('events')).toBe(1);
});

test("a host's unit test of a decorated controller needs no module", async () => {
  @Controller()
  class Site {
    @Fingerprint() @Get('open') open() {}
    @lib.FingerprintPolicy({ refuse: { bots: ['declared'] } }) @Get('guarded') guarded() {}
  }
  const app = await (
    await Test.createTestingModule({ controllers: [Site] }).compile()
  )
    .createNestApplication({ logger: false })
    .init();
  afterTest(() => app.close());
  await supertest(app.getHttpServer()).get('/open').expect(200);
  await supertest(app.getHttpServer()).get('/guarded').expect(500);
});

describe('the data source', () => {
  test('may be named, with options from a factory', async () => {
    @Module({ providers: [{ provide: 'PATH', useValue: 'made' }], exports: ['PATH'] })
    class Settings {}
    const module = FingerprintModule.forRootAsync({
      dataSource: 'stats',
      imports: [Settings],
      inject: ['PATH'],
      useFactory: async (path) => ({ path }),
    });
    const database = await testDatabase();
    const app = await startApp({
      adapter: 'nest',
      module,
      imports: [TypeOrmModule.forRoot({ ...database, name: 'stats' })],
    });
    await expectRoutesAt(app, '/made');
    expect([await dump(app), await (await startApp({ database })).rows('events')]).toEqual([
      '{}',
      2,
    ]);
  });

  test("may be the library's own, in an app with no TypeORM module", async () => {
    const compile = (options) =>
      Test.createTestingModule({ imports: [FingerprintModule.forRoot(options)] }).compile();
    await expect(compile({})).rejects.toThrow('Import TypeOrmModule.forRoot()');
    const module = await (await compile({ dataSource: await testDatabase() })).init();
    expect(await module.get(lib.HitCountService).count('https://a.example/')).toBe(0);
    await module.close();
  });
});

describe.each(DIALECTS)('TypeORM on %s', (dialect) => {
  test.each([true, false])(
    'synchronize and migration:generate leave the tables alone (autoLoadEntities: %s)',
    async (autoLoadEntities) => {
      const first = await startApp({ dialect });
      await first.client().get('/page/a');
      const before = await dump(first);
      const app = await startApp({
        adapter: 'nest',
        database: { ...first.database, synchronize: true, autoLoadEntities },
      });
      expect((await app.dataSource.driver.createSchemaBuilder().log()).upQueries).toEqual([]);
      expect([await dump(app), app.dataSource.hasMetadata(UserSession)]).toEqual([
        before,
        autoLoadEntities,
      ]);
    },
  );

  test("the entities serve the host's own queries", async () => {
    const app = await startApp({ dialect });
    const client = app.client({ 'x-user': 'u' });
    await client.get('/page/a?utm_source=x');
    await client.capture('abc');
    const [captured, requested] = await app.events();
    const source = await new DataSource({
      ...app.database,
      entities: [UserSession, Url, RequestFingerprint, BrowserFingerprint],
    }).initialize();
    afterTest(() => source.destroy());
    const query = {
      where: { createdAt: MoreThan(new Date(0)), userSession: { userId: 'u' } },
      relations: { url: true, userSession: true },
    };
    const userSession = { sessionKey: (await app.fp.sessions.keysFor('u'))[0], utmSource: 'x' };
    expect(await source.getRepository(RequestFingerprint).find(query)).toMatchObject([
      {
        id: 1,
        createdAt: requested.createdAt,
        userAgent: CHROME,
        hash: requested.request.hash,
        url: { value: requested.url },
        userSession,
      },
    ]);
    expect(await source.getRepository(BrowserFingerprint).find(query)).toMatchObject([
      { hash: 'abc', match: 'new', confidence: captured.browser.confidence },
    ]);
  });
});
