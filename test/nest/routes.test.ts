import { All, Controller, Get, Module, Param, VersioningType } from '@nestjs/common';
import { APP_GUARD, RouterModule } from '@nestjs/core';
import { startApp } from '../support/app.js';

async function startNest(setup) {
  const warnings: string[] = [];
  const logger = { log() {}, error() {}, warn: (text) => warnings.push(text) };
  return { ...(await startApp({ adapter: 'nest', nestOptions: { logger }, ...setup })), warnings };
}

describe.each(['nest', 'fastify'])('on %s', (adapter) => {
  // @nestjs/throttler itself runs in a consumer: this Jest cannot load it beside Nest 12.
  test('a guard can tell the routes apart by the names of their handlers', async () => {
    const names = new Set();
    const guard = { canActivate: (context) => Boolean(names.add(context.getHandler().name)) };
    const app = await startApp({ adapter, providers: [{ provide: APP_GUARD, useValue: guard }] });
    const client = app.client();
    for (const path of ['', '/consent', '/consent']) await client.get(`/fingerprint${path}`);
    await client.capture('abc');
    expect([...names]).toEqual(['GET /', 'GET /consent', 'POST /']);
  });

  test("the root module's slugs and wildcard answer all but the library's routes", async () => {
    @Controller()
    class Site {
      @Get([':slug', ':section/:slug']) page(@Param('slug') slug) {
        return { slug };
      }
      @All(adapter === 'fastify' ? '*' : '{*path}') rest() {
        return { rest: true };
      }
    }
    const options = { admin: { authorize: () => true } };
    const app = await startNest({ adapter, controllers: [Site], options });
    const client = app.client();
    const bodies = [];
    for (const path of ['/about', '/fingerprint/other', '/a/b/c', '/fingerprint/consent'])
      bodies.push((await client.get(path)).body);
    expect(bodies).toMatchObject([
      { slug: 'about' },
      { slug: 'other' },
      { rest: true },
      { allowed: true },
    ]);
    for (const path of ['/fingerprint?next=/', '/fingerprint/admin'])
      expect((await client.get(path)).type).toBe('text/html');
    expect((await client.capture('abc')).visitorId).toEqual(expect.any(String));
    expect(app.warnings).toEqual([]);
  });
});

describe("a route of the host's that is also the library's", () => {
  @Controller('fingerprint')
  class Own {
    @Get() page() {
      return { own: true };
    }
  }

  test("stays the host's, with a warning", async () => {
    const app = await startNest({ controllers: [Own] });
    expect([(await app.client().get('/fingerprint')).body, app.warnings]).toEqual([
      { own: true },
      [expect.stringMatching(/GET \/fingerprint,.*path option/)],
    ]);
  });

  test('is no clash under a version or a module path', async () => {
    @Module({ controllers: [Own] })
    class Shop {}
    const before = (app) => app.enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    for (const setup of [
      { controllers: [Own], before },
      { imports: [Shop, RouterModule.register([{ path: 'shop', module: Shop }])] },
    ]) {
      expect((await startNest(setup)).warnings).toEqual([]);
    }
  });
});

test("the host's middleware still covers the library's routes, and its modules keep their order", async () => {
  const calls = [];
  const modules = ['a', 'b'].map((name) => {
    @Controller()
    class Pages {
      @Get('which') which() {
        return { name };
      }
    }
    @Module({ controllers: [Pages] })
    class Feature {
      configure(consumer) {
        consumer.apply((_req, _res, next) => (calls.push(name), next())).forRoutes('{*path}');
      }
    }
    return Feature;
  });
  const client = (await startNest({ imports: modules })).client();
  await client.get('/fingerprint/consent');
  expect(calls).toEqual(['a', 'b']);
  expect((await client.get('/which')).body).toEqual({ name: 'a' });
});
