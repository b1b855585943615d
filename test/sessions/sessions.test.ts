import { MemoryStore } from 'express-session';
import { eventually, startApp } from '../support/app.js';
import { FIREFOX } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { sessions } from '../support/hosts.js';

test('a slow recorded request does not undo a logout', async () => {
  let finish;
  const app = await startApp({
    after: (host, fp) => host.get('/slow', fp.record(), (_req, res) => (finish = () => res.end())),
  });
  const client = app.client();
  await app.login(client, 'u');
  const slow = client.get('/slow');
  await eventually(() => expect(finish).toBeDefined());
  await app.during(client, (req) => delete req.session.user);
  finish();
  await slow;
  expect(await app.during(client, (req) => req.user)).toBeUndefined();
});

test('keysFor signs a user out everywhere', async () => {
  const store = new MemoryStore();
  const app = await startApp({ session: sessions({ store }) });
  const clients = [app.client(), app.client(), app.client()];
  for (const [i, client] of clients.entries()) await app.login(client, i < 2 ? 'u' : 'other');
  for (const key of await app.fp.sessions.keysFor('u')) store.destroy(key);
  const users = [];
  for (const client of clients) users.push(await app.during(client, (req) => req.user?.id));
  expect(users).toEqual([undefined, undefined, 'other']);
});

describe.each(DIALECTS)('sessions in %s', (dialect) => {
  test("a second user under the same key leaves the first one's history alone", async () => {
    const app = await startApp({ dialect });
    const client = app.client();
    await client.get('/page/anonymous');
    await client.get('/page/first', { 'x-user': 'first' });
    await client.get('/page/second', { 'x-user': 'second' });
    await client.get('/page/back', { 'x-user': 'first' });
    const pages = async (userId) =>
      (await app.events({ userId })).map(({ url }) => url.split('/').pop());
    expect([await pages('first'), await pages('second')]).toEqual([
      ['back', 'first', 'anonymous'],
      ['second'],
    ]);
    expect(await app.fp.sessions.keysFor('second')).toEqual(await app.fp.sessions.keysFor('first'));
  });

  test("a login over another user's session does not take that session", async () => {
    const app = await startApp({ dialect });
    const client = app.client();
    await app.login(client, 'first');
    await app.login(client, 'second');
    expect([
      (await app.fp.sessions.listFor('first')).length,
      (await app.fp.sessions.listFor('second')).length,
    ]).toEqual([1, 1]);
  });

  test('user ids come back as the same string', async () => {
    const ids = [
      0,
      '3f2b8c1e-0d4a-4b6f-9a57-1c2d3e4f5a6b',
      2n ** 70n,
      'Ab',
      'ab',
      'ab ',
      `it's "\\😀`,
    ];
    const app = await startApp({ dialect, options: { userId: (req) => ids[req.headers['x-n']] } });
    for (const n of ids.keys()) await app.client({ 'x-n': String(n) }).get('/page/a');
    for (const id of ids)
      expect(await app.fp.sessions.listFor(id)).toMatchObject([{ userId: String(id) }]);
  });

  test('devicesFor gives each browser with its last address and times', async () => {
    const app = await startApp({ dialect, trustProxy: true });
    const from = (ip, more = {}) => app.client({ 'x-user': 'u', 'x-forwarded-for': ip, ...more });
    await from('203.0.113.1').get('/page/a');
    await from('203.0.113.2', { 'user-agent': FIREFOX }).get('/page/a');
    await from('203.0.113.3').get('/page/a');
    const [last, , first] = await app.events();
    expect(await app.fp.sessions.devicesFor('u')).toMatchObject([
      {
        browser: 'Chrome',
        os: 'Windows',
        deviceType: 'desktop',
        lastIp: '203.0.113.3',
        firstSeenAt: first.createdAt,
        lastSeenAt: last.createdAt,
        visitorId: null,
      },
      { browser: 'Firefox', os: 'Linux', lastIp: '203.0.113.2' },
    ]);
    expect(await app.fp.sessions.devicesFor('nobody')).toEqual([]);
  });
});

test('a user id that cannot be stored is reported, and the visit is kept', async () => {
  const app = await startApp({ options: { userId: () => ({ _id: 1 }) } });
  await app.client().get('/page/a');
  expect(await app.events()).toMatchObject([{ userId: null }]);
  expect(app.errors[0].message).toContain('userId option');
  await expect(app.fp.sessions.keysFor(undefined)).rejects.toThrow('A user id must be');
});
