import { Catch, Controller, Get, HttpException } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { once } from 'node:events';
import { get } from 'node:http';
import { Fingerprint, RememberUserSession } from '../../src/index.js';
import { ADAPTERS, eventually, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';

const SIGNED_IN = { 'x-user': 'u' };
const failure = (status) => Object.assign(new HttpException('no', status), { statusCode: status });

async function captured(app) {
  const client = app.client();
  await client.get('/page/a');
  await client.capture(computer('A'));
  return client;
}

async function known(app, client) {
  // The signed-in request must lie in an earlier millisecond.
  await new Promise((resolve) => setTimeout(resolve, 2));
  return app.during(client, (req) => app.fp.visitors.isKnownDevice(req, 'u'));
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  const writers = {
    autoLink: [true, () => undefined],
    'a record': [true, (fp, req) => fp.current(req)],
    'a custom event': [true, (fp, req) => fp.events.track(req, 'tried')],
    'a link': [false, (fp, req) => fp.sessions.link(req, 'u')],
  } as const;

  test.each(Object.keys(writers))('%s vouches only once its request is accepted', async (name) => {
    const [autoLink, write] = writers[name];
    const app = await startApp({ adapter, options: { autoLink } });
    // A session that the host keeps, as autoLink wants one.
    const client = await captured(app);
    await app.during(client, (req) => (req.session.cart = 1));
    const attempt = async (status) => {
      app.host.handler = async (req) => {
        await write(app.fp, req);
        if (status !== 200) throw failure(status);
        return {};
      };
      expect((await client.get('/run', SIGNED_IN)).status).toBe(status);
      return known(app, client);
    };
    expect([await attempt(401), await attempt(401), await attempt(500)]).toEqual([
      false,
      false,
      false,
    ]);
    expect(await app.fp.sessions.keysFor('u')).not.toEqual([]);
    expect([await attempt(200), await attempt(401)]).toEqual([true, true]);
  });

  test('a request that is given up before its answer does not', async () => {
    const app = await startApp({ adapter });
    const client = await captured(app);
    const cookie = [...client.cookies].map((pair) => pair.join('=')).join('; ');
    let closed, finish;
    app.host.handler = async (req) => {
      await app.fp.current(req);
      closed = once(req.socket, 'close');
      await new Promise((resolve) => (finish = resolve));
      throw failure(401);
    };
    const request = get(`${app.url}/run`, { headers: { cookie, ...SIGNED_IN } });
    request.on('error', () => undefined);
    await eventually(() => expect(finish).toBeDefined());
    request.destroy();
    await closed;
    expect(await known(app, client)).toBe(false);
    finish();
    expect(await known(app, client)).toBe(false);
  });

  test("a policy's refusal does not, though it is recorded", async () => {
    const app = await startApp({ adapter, policy: { refuse: { decisions: ['reject'] } } });
    const client = await captured(app);
    await app.fp.risk.deny({ userId: 'u' });
    expect((await client.get('/guarded', SIGNED_IN)).status).toBe(403);
    expect(await app.events({ kind: 'custom' })).toMatchObject([{ userId: 'u' }]);
    expect(await known(app, client)).toBe(false);
  });

  test('remembering the user does, without autoLink', async () => {
    const app = await startApp({ adapter, options: { autoLink: false } });
    const client = await captured(app);
    await client.get('/page/b', SIGNED_IN);
    expect(await known(app, client)).toBe(false);
    await client.get('/remember', SIGNED_IN);
    expect(await known(app, client)).toBe(true);
  });
});

test('a refusal that the host turns into a redirect does not', async () => {
  @Catch()
  class ToSignIn {
    catch(_error, host) {
      host.switchToHttp().getResponse().redirect('/sign-in');
    }
  }
  const app = await startApp({
    adapter: 'nest',
    policy: { refuse: { decisions: ['reject'] } },
    providers: [{ provide: APP_FILTER, useClass: ToSignIn }],
  });
  const client = await captured(app);
  await app.fp.risk.deny({ userId: 'u' });
  expect((await client.get('/guarded', SIGNED_IN)).status).toBe(302);
  expect(await known(app, client)).toBe(false);
});

test.each(['nest', 'fastify'])(
  'decorators on a handler that refuses do not, on %s',
  async (adapter) => {
    @Controller()
    class Refusing {
      @Fingerprint() @RememberUserSession() @Get('refusing') refuse() {
        throw failure(401);
      }
    }
    const app = await startApp({ adapter, controllers: [Refusing] });
    const client = await captured(app);
    expect((await client.get('/refusing', SIGNED_IN)).status).toBe(401);
    expect(await app.events({ userId: 'u' })).not.toEqual([]);
    expect(await known(app, client)).toBe(false);
  },
);
