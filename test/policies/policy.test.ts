import { Controller, Get, Injectable, UseGuards } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { connect } from 'node:net';
import { FingerprintPolicy } from '../../src/index.js';
import { ADAPTERS, eventually, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { GOOGLEBOT } from '../support/client.js';
import { DAY, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

const limit = { name: 'sign-up', max: 3, per: 'visitor', windowMs: DAY };
const from = (n) => ({ 'x-forwarded-for': `203.0.113.${n}` });

async function guardedApp(policy, setup = {}) {
  const app = await startApp({ policy, trustProxy: true, ...setup });
  app.host.handler = async (req) => app.fp.risk.verdict(req);
  return app;
}

async function statuses(...clients) {
  const all = [];
  for (const client of clients) all.push((await client.get('/guarded')).status);
  return all;
}

describe.each(ADAPTERS)('a policy on %s', (adapter) => {
  test('refuses without saying why, flags for the handler, and records both', async () => {
    const app = await guardedApp(
      { refuse: { decisions: ['reject'] }, flag: { bots: ['declared'] } },
      { adapter },
    );
    const automated = app.client();
    await automated.capture(computer('A', {}, { webdriver: true }));
    const refused = await automated.get('/guarded');
    expect([refused.status, refused.body]).toEqual([
      403,
      { error: { code: 'refused', message: 'This request was refused.' } },
    ]);
    expect((await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded')).body).toMatchObject({
      action: 'flag',
      causes: ['bot:declared'],
      assessment: { score: 50 },
    });
    expect((await app.client().get('/guarded')).body).toMatchObject({
      action: 'allow',
      causes: [],
    });
    expect(await app.events({ kind: 'custom' })).toMatchObject([
      { custom: { name: 'policy.flag' } },
      {
        custom: { name: 'policy.refuse', source: 'server' },
        tags: { causes: ['decision:reject'] },
      },
    ]);
  });

  test('answers a used-up limit with 429 until its window has passed', async () => {
    const app = await guardedApp({ refuse: { limits: [{ ...limit, max: 1 }] } }, { adapter });
    const [client, clock] = [app.client(), shiftClock()];
    expect(await statuses(client, client)).toEqual([200, 429]);
    expect(Number((await client.get('/guarded')).headers['retry-after'])).toBeGreaterThan(86_000);
    clock.offset = DAY;
    expect(await statuses(client, client)).toEqual([200, 429]);
  });
});

describe.each(DIALECTS)('a limit in %s', (dialect) => {
  const policy = { refuse: { limits: [limit] } };

  test('holds under parallel requests to two instances', async () => {
    const first = await guardedApp(policy, { dialect });
    const apps = [first, await guardedApp(policy, { database: first.database })];
    const client = first.client();
    await client.capture(computer('A'));
    const cookie = `fp_visitor=${client.cookies.get('fp_visitor')}`;
    const responses = await Promise.all(
      Array.from({ length: 20 }, (_, i) =>
        apps[i % 2].client({ cookie, ...from(i) }).get('/guarded'),
      ),
    );
    expect(responses.map(({ status }) => status).sort()).toEqual([
      ...Array(3).fill(200),
      ...Array(17).fill(429),
    ]);
  });

  test('is not escaped by dropping cookies or skipping the script, and spares other visitors', async () => {
    const app = await guardedApp(policy, { dialect });
    const captured = async (name, n) => {
      const client = app.client(from(n));
      await client.capture(computer(name));
      return client;
    };
    const abuser = await captured('A', 1);
    expect(await statuses(abuser, abuser, abuser, abuser)).toEqual([200, 200, 200, 429]);
    expect(
      await statuses(app.client(from(1)), await captured('A', 1), await captured('B', 1)),
    ).toEqual([429, 429, 200]);
    const bare = () => app.client(from(2));
    expect(await statuses(bare(), bare(), bare(), bare(), await captured('C', 2))).toEqual([
      200, 200, 200, 429, 429,
    ]);
  });
});

test('made-up visitors run into the limit of their address', async () => {
  const app = await guardedApp({ refuse: { limits: [{ ...limit, max: 1, maxPerAddress: 2 }] } });
  const attempts = async (n, posts) => {
    const clients = posts.map(() => app.client(from(n)));
    for (const [i, client] of clients.entries()) await client.capture(posts[i]);
    return statuses(...clients);
  };
  expect(await attempts(1, ['a', 'b'])).toEqual([200, 429]);
  expect(
    await attempts(
      2,
      ['A', 'B', 'C'].map((name) => computer(name)),
    ),
  ).toEqual([200, 200, 429]);
});

test.each(DIALECTS)('on %s a flood of parallel requests does not open a limit', async (dialect) => {
  const app = await guardedApp({ refuse: { limits: [limit] } }, { dialect });
  const responses = await Promise.all(
    Array.from({ length: 200 }, () => app.client().get('/guarded')),
  );
  expect([responses.filter(({ status }) => status === 200).length, app.errors]).toEqual([3, []]);
});

test('neither OPTIONS nor hanging up gets past the deny list', async () => {
  let passed;
  const before = (host) =>
    host.use('/guarded', (req, _res, next) =>
      req.headers['x-late'] ? req.socket.once('close', () => next()) : next(),
    );
  const after = (host) => host.use('/guarded', (_req, _res, next) => ((passed = 'seen'), next()));
  const app = await guardedApp({ refuse: { decisions: ['reject'] } }, { before, after });
  app.host.handler = async () => (passed = 'handled');
  await app.fp.risk.deny({ ip: '127.0.0.1' });
  connect(Number(new URL(app.url).port), '127.0.0.1')
    .end('POST /guarded HTTP/1.1\r\nHost: a\r\nX-Late: 1\r\n\r\n')
    .resume();
  await eventually(() => expect(passed).toBeDefined());
  expect([(await app.client().send('options', '/guarded')).status, passed]).toEqual([403, 'seen']);
});

describe("around a route's own guards", () => {
  async function loginApp(limits) {
    const attempts = [];
    const canActivate = (context) => {
      const req = context.switchToHttp().getRequest();
      attempts.push((req.user = req.query.as && { id: req.query.as }));
      return Boolean(req.user);
    };
    @Controller()
    class Login {
      @FingerprintPolicy({ refuse: { limits } })
      @UseGuards({ canActivate })
      @Get('login')
      login() {}
    }
    const app = await startApp({ adapter: 'nest', controllers: [Login] });
    const login = async (...users) => {
      const all = [];
      for (const user of users) all.push((await app.client().get(`/login?as=${user}`)).status);
      return all;
    };
    return { app, attempts, login };
  }

  test('a limit counts failed logins and stops the guard from running', async () => {
    const { attempts, login } = await loginApp([limit]);
    expect([await login('', 'u', '', 'u'), attempts.length]).toEqual([[403, 200, 403, 429], 3]);
  });

  test('what depends on the user is checked after them', async () => {
    const { app, login } = await loginApp([{ ...limit, per: 'user', max: 1 }]);
    await app.fp.risk.deny({ userId: 'denied' });
    expect(await login('u', 'u', 'other', 'denied')).toEqual([200, 429, 200, 403]);
  });
});

test('each call of a GraphQL resolver counts', async () => {
  @Injectable()
  class Resolver {
    @FingerprintPolicy({ refuse: { limits: [limit] } }) signUp() {}
  }
  let nest;
  const app = await startApp({
    adapter: 'nest',
    providers: [Resolver],
    before: (host) => (nest = host),
  });
  const resolve = nest
    .get(ExternalContextCreator)
    .create(
      nest.get(Resolver),
      Resolver.prototype.signUp,
      'signUp',
      undefined,
      undefined,
      undefined,
      undefined,
      undefined,
      'graphql',
    );
  const calls = await app.during(app.client(), (req) =>
    Promise.allSettled([1, 2, 3, 4, 5].map(() => resolve({}, {}, { req }))),
  );
  expect(calls.map((call) => call.reason?.status)).toEqual([
    undefined,
    undefined,
    undefined,
    429,
    429,
  ]);
});

test('a refused consent leaves no row and escapes no limit', async () => {
  const app = await guardedApp(
    { refuse: { limits: [{ ...limit, max: 2 }] } },
    { options: { privacy: { honorGpc: true } } },
  );
  const client = app.client({ 'sec-gpc': '1' });
  expect(await statuses(client, client, client)).toEqual([200, 200, 429]);
  expect([await app.rows('limit_uses'), await app.rows('events'), client.cookies.size]).toEqual([
    0, 0, 0,
  ]);
});

test('refundFailures gives back the use of a request that failed', async () => {
  const policy = { refuse: { limits: [{ ...limit, max: 1, refundFailures: true }] } };
  const app = await guardedApp(policy, {
    after: (host, fp) =>
      host.get('/invalid', fp.policy(policy), (_req, res) => res.sendStatus(400)),
  });
  expect((await app.client().get('/invalid')).status).toBe(400);
  await eventually(async () => expect(await app.rows('limit_uses')).toBe(0));
  expect(await statuses(app.client(), app.client(), app.client())).toEqual([200, 429, 429]);
});

test('the deny list refuses and the allow list exempts', async () => {
  const app = await guardedApp({ refuse: { bots: ['declared'] } });
  await app.fp.risk.deny({ ip: '203.0.113.1' });
  await app.fp.risk.allow({ ip: '203.0.113.2' });
  const crawler = (n) => app.client({ ...from(n), 'user-agent': GOOGLEBOT });
  expect(await statuses(app.client(from(1)), crawler(2), crawler(3))).toEqual([403, 200, 403]);
});

test('a report-only refusal does not hide the flag of another policy', async () => {
  const after = (host, fp) =>
    host.use('/guarded', fp.policy({ refuse: { bots: ['declared'] }, reportOnly: true }));
  const app = await guardedApp({ flag: { bots: ['declared'] } }, { after });
  expect((await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded')).body.action).toBe('flag');
});

test('a limit holds where sessionKey and userId need a later guard', async () => {
  const options = { sessionKey: (req) => req.user.sid, userId: (req) => req.user.id };
  const app = await guardedApp(
    { refuse: { limits: [{ ...limit, max: 1 }] } },
    { adapter: 'nest', options },
  );
  expect(await statuses(app.client(), app.client())).toEqual([200, 429]);
});

test('report-only mode judges and refuses nothing', async () => {
  const app = await guardedApp({ refuse: { bots: ['declared'] }, reportOnly: true });
  expect(await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded')).toMatchObject({
    status: 200,
    body: { action: 'refuse' },
  });
  expect(await app.events()).toMatchObject([{ tags: { reportOnly: true } }]);
});

test.each([
  [undefined, 200],
  ['refuse', 503],
])('with onStorageFailure: %s a storage failure gives %i', async (onStorageFailure, status) => {
  const app = await guardedApp({
    refuse: { limits: [limit], bots: ['declared'] },
    onStorageFailure,
  });
  await app.dataSource.query('DROP TABLE fingerprint_list_entries');
  expect(await statuses(app.client(), app.client({ 'user-agent': GOOGLEBOT }))).toEqual([
    status,
    403,
  ]);
  expect(app.errors[0].message).toContain('A policy could not be checked');
});

test('wrong rules stop the start', () => {
  expect(() =>
    FingerprintPolicy({ refuse: { limits: [{ ...limit, per: 'day' }] } } as any),
  ).toThrow('rules.refuse.limits[0].per must be one of');
  expect(() => FingerprintPolicy({})).toThrow('refuse or flag');
});
