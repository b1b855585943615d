import {
  Controller,
  Get,
  Injectable,
  SetMetadata,
  ValidationPipe,
  VersioningType,
} from '@nestjs/common';
import { APP_GUARD, ExternalContextCreator } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { map } from 'rxjs';
import supertest from 'supertest';
import * as lib from '../../src/index.js';
import { afterTest, startApp } from '../support/app.js';
import { expectRoutesAt } from '../support/routes.js';

const { Fingerprint, SkipFingerprint } = lib;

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
