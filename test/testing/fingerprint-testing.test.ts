import express from 'express';
import request from 'supertest';
import { createFingerprint } from '../../src/express/index.js';
import { fingerprintTesting } from '../../src/testing/index.js';
import { ADAPTERS, afterTest, startApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { dump, tablesOf } from '../support/dump.js';

async function start(setup: any = {}) {
  let nest;
  const before = (host) => ((nest = host), setup.before?.(host));
  const app = await startApp({ ...setup, before });
  const testing = fingerprintTesting(setup.adapter && setup.adapter !== 'express' ? nest : app.fp);
  function browser(options = undefined) {
    const agent = request.agent(app.url);
    return { agent, ...testing.browser(agent, options) };
  }
  return { ...app, testing, browser };
}

const twice = { refuse: { limits: [{ name: 'a', max: 2, per: 'address', windowMs: 600_000 }] } };

async function statuses(agent, times) {
  const seen = [];
  while (seen.length < times) seen.push((await agent.get('/guarded')).status);
  return seen;
}

describe.each(ADAPTERS)('a simulated browser on %s', (adapter) => {
  test.each([{}, { authorization: 'Bearer abc', 'x-user': 'u' }])(
    'counts once, and makes a capture that passes for its own session only: %j',
    async (headers) => {
      const app = await start({ adapter, session: false, options: { debounceMs: 0 } });
      const [one, other] = [app.browser(), app.browser()];
      one.agent.set({ ...headers, accept: 'application/json' });
      await one.agent.get('/page/a');
      const { eventId, visitorId } = await one.capture({ linkedId: 'order-1' });
      await one.agent.get('/page/a');
      app.host.handler = (req) => app.fp.events.verify(req, eventId, { minConfidence: 0.9 });
      expect((await other.agent.get('/run')).body.reason).toBe('wrong_session');
      expect((await one.agent.get('/run')).body).toMatchObject({
        ok: true,
        event: { visitorId, linkedId: 'order-1' },
      });
      expect(await app.fp.hits.count('http://localhost/page/a', { excludeBots: true })).toBe(1);
      expect(await app.fp.risk.assess(eventId)).toMatchObject({ score: 0, reasons: [] });
    },
  );

  test("gets the chosen decision, whatever the host's weights", async () => {
    const always = {
      name: 'always',
      weights: { always: 100 },
      evaluate: () => ({ reasons: [{ code: 'always', message: 'Always.' }] }),
    };
    const app = await start({
      adapter,
      policy: { refuse: { decisions: ['reject'] }, flag: { decisions: ['review'] } },
      options: { risk: { signals: [always], thresholds: { review: 5, reject: 95 } } },
    });
    app.host.handler = async (req) => app.fp.risk.verdict(req);
    const seen = [];
    for (const decision of ['accept', 'review', 'reject', undefined]) {
      const { agent, capture } = app.browser({ decision });
      const { status, body } = await agent.get('/guarded');
      const stored = await app.fp.risk.assess((await capture()).eventId);
      seen.push([status, body.action, stored.decision, stored.score]);
    }
    expect(seen).toEqual([
      [200, 'allow', 'accept', 0],
      [200, 'flag', 'review', 5],
      [403, undefined, 'reject', 95],
      [403, undefined, 'reject', 100],
    ]);
  });
});

test('a browser with a token is recorded where consent goes by the token', async () => {
  const app = await start({ options: { privacy: { consent: (_req, { token }) => token } } });
  const { agent, capture } = app.browser({ token: true });
  const first = await capture();
  const page = await agent.get('/page/a');
  const { eventId, visitorId } = await capture();
  app.host.handler = (req) => app.fp.events.verify(req, eventId);
  expect((await agent.get('/run')).body).toMatchObject({ ok: true, event: { visitorId } });
  expect([visitorId, page.headers['set-cookie']]).toEqual([first.visitorId, undefined]);
  expect([await app.rows('sessions'), await app.rows('events')]).toEqual([1, 3]);
});

test('each browser is a visitor of its own, unless it shares a machine', async () => {
  const app = await start();
  const visitorOf = async (options = {}) => (await app.browser(options).capture()).visitorId;
  const first = await visitorOf({ machine: 'laptop' });
  expect(await visitorOf({ machine: 'laptop' })).toBe(first);
  const visitors = new Set([first]);
  for (let i = 0; i < 30; i++) visitors.add(await visitorOf());
  expect(visitors.size).toBe(31);
});

test('the deny list overrules a chosen decision, and automation is a bot', async () => {
  const app = await start({ policy: { refuse: { bots: ['automation'] } } });
  const [denied, automated] = [
    app.browser({ decision: 'accept' }),
    app.browser({ automated: true }),
  ];
  const { eventId, visitorId } = await denied.capture();
  await app.fp.risk.deny({ visitorId });
  expect((await app.fp.risk.assess(eventId)).decision).toBe('reject');
  await automated.agent.get('/guarded').expect(200);
  await automated.capture();
  await automated.agent.get('/guarded').expect(403);
});

test('a capture finds the routes under a prefix, also on a server that is not listening', async () => {
  const options = { dataSource: 'sqlite::memory:', publicPath: '/outer/fp', path: 'fp' };
  const fp = await createFingerprint(options);
  afterTest(fp.close);
  const server = express()
    .use('/shop', fp.router)
    .get('/a', fp.record(), async (req, res) => res.json(await fp.hits.count(req)));
  for (const count of [1, 2]) {
    const agent = request.agent(server);
    const { visitorId } = await fingerprintTesting(fp).browser(agent).capture();
    expect([typeof visitorId, (await agent.get('/a')).body]).toEqual(['string', count]);
  }
});

test.each(DIALECTS)('a reset leaves nothing behind on %s', async (dialect) => {
  const app = await start({
    dialect,
    policy: twice,
    options: { admin: { authorize: () => true } },
  });
  await app.dataSource.query('CREATE TABLE fingerprint_readers (id int)');
  await app.dataSource.query('INSERT INTO fingerprint_readers VALUES (1)');
  const { agent, capture } = app.browser();
  agent.set('x-user', 'u');
  const filled = async () =>
    Object.entries(await tablesOf(app)).flatMap(([name, rows]) => (rows.length ? name : []));
  for (let round = 0; round < 2; round++) {
    await capture();
    await agent.get('/page/a');
    expect(await statuses(agent, 3)).toEqual([200, 200, 429]);
    expect(await app.fp.hits.count('http://localhost/page/a')).toBe(1);
    await app.fp.risk.deny({ userId: 'u' });
    await agent.get('/fingerprint/admin').expect(200);
    await app.testing.reset();
    expect(await filled()).toEqual(
      ['migrations', 'readers', 'state'].map((name) => `fingerprint_${name}`),
    );
    // The same session is linked again, although this process has linked it before.
    await agent.get('/plain');
    await app.fp.flush();
    expect(await app.fp.sessions.keysFor('u')).toHaveLength(1);
  }
  expect([await app.rows('readers'), app.errors]).toEqual([1, []]);
});

test('while recording is off nothing is stored, and limits hold until a reset', async () => {
  const consent = (req) => req.headers['x-consent'] !== 'no';
  const app = await start({ policy: twice, options: { privacy: { consent } } });
  const empty = await dump(app);
  const { agent, capture } = app.browser();
  app.testing.setRecording(false);
  const page = await agent.get('/page/a').set('x-user', 'u');
  expect(await capture()).toEqual({ eventId: null, visitorId: null });
  expect(await statuses(agent, 3)).toEqual([200, 200, 429]);
  await app.fp.flush();
  expect([await dump(app), page.headers['set-cookie']]).toEqual([empty, undefined]);
  await app.testing.reset();
  await agent.get('/guarded').expect(200);

  fingerprintTesting(app.fp).setRecording(true);
  await agent.get('/page/a');
  await agent.get('/page/b').set('x-consent', 'no');
  expect(await app.rows('events')).toBe(1);
});

test('wrong use names its remedy', async () => {
  const app = await start({ options: { path: false } });
  for (const wrong of [undefined, {}, express()])
    expect(() => fingerprintTesting(wrong as any)).toThrow('createFingerprint');
  expect(() => app.testing.browser(request(app.url) as any)).toThrow('request.agent');
  expect(() => app.browser({ decision: 'deny' })).toThrow("one of 'accept'");
  await expect(app.browser().capture()).rejects.toThrow('path option');
  await expect((await start()).browser().capture({ url: 'ftp:x' })).rejects.toThrow(/400.*url/);
});
