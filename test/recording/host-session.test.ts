import { MemoryStore } from 'express-session';
import { ADAPTERS, startApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';
import { sessions } from '../support/hosts.js';

const count = (app) => app.fp.hits.count(`${app.url}/page/a`);
const fillCart = (app, client) => app.during(client, (req) => void (req.session.cart = 1));
const keyOf = (app, client) => app.during(client, (req) => req.sessionID ?? req.session.sessionId);
const hostCookies = (response) =>
  (response.headers['set-cookie'] ?? []).filter((line) => !line.startsWith('fp_'));

/** Another client with some of this one's cookies. */
function holding(app, client, keep) {
  const copy = app.client();
  copy.cookies = new Map([...client.cookies].filter(([name]) => keep(name)));
  return copy;
}
const ownOnly = (name) => name.startsWith('fp_');

const HOSTS = [
  ...ADAPTERS.map((adapter) => [adapter, 'sqlite']),
  ...DIALECTS.slice(1).map((dialect) => ['express', dialect]),
];

describe.each(HOSTS)("the host's session on %s and %s", (adapter, dialect) => {
  test('a session goes on when the host starts its own, with its id and its source', async () => {
    const app = await startApp({ adapter, dialect, options: { debounceMs: 0 } });
    const client = app.client();
    await client.get('/page/a?utm_source=mail', { referer: 'https://search.example/' });
    await client.get('/page/a');
    const { eventId, visitorId } = await client.capture('abc');
    const inFlight = holding(app, client, ownOnly);
    await fillCart(app, client);
    await client.get('/page/a');
    await inFlight.get('/page/a');
    // A browser that was closed keeps only the host's lasting cookie.
    const reopened = holding(app, client, (name) => !ownOnly(name));
    await reopened.get('/page/a', { 'x-user': 'u' });

    expect([await count(app), await app.rows('sessions')]).toEqual([1, 1]);
    expect(await app.fp.sessions.listFor('u')).toMatchObject([
      {
        id: (await app.events()).at(-1).sessionId,
        referer: 'https://search.example/',
        utm: { source: 'mail' },
        visitorId,
      },
    ]);
    expect(await app.fp.sessions.keysFor('u')).toEqual([await keyOf(app, client)]);
    expect((await app.during(reopened, (req) => app.fp.events.verify(req, eventId))).ok).toBe(true);
    const current = async () => (await reopened.get('/current')).body.event;
    expect((await current()).sessionId).toBe((await app.events()).at(-1).sessionId);

    for (const [user, other] of Object.entries({ second: reopened, third: inFlight })) {
      await other.get('/page/a', { 'x-user': user });
      expect(await app.fp.sessions.keysFor(user)).toEqual([await keyOf(app, client)]);
    }
    expect(app.errors).toEqual([]);
  });

  test('a login is a second session, and the pages after a logout are nobody’s', async () => {
    const app = await startApp({ adapter, dialect });
    const client = app.client();
    await client.get('/page/a');
    await fillCart(app, client);
    const before = await keyOf(app, client);
    await app.login(client, 'u');
    await client.get('/page/a');
    expect(await app.fp.sessions.keysFor('u')).toEqual([await keyOf(app, client), before]);
    await app.during(client, (req) => new Promise((done) => req.session.destroy(done)));
    await client.get('/page/a');
    expect((await app.events()).map((event) => event.userId)).toEqual([null, 'u', 'u']);
    expect(await count(app)).toBe(3);
  });

  test('arrivals without the Strict cookie keep the login, and count once', async () => {
    const app = await startApp({ adapter, dialect });
    const client = app.client();
    await app.login(client, 'u');
    await app.fp.flush();
    const arriving = holding(app, client, ownOnly);
    expect(hostCookies(await arriving.get('/page/a'))).toEqual([]);
    client.cookies.set('fp_session', arriving.cookies.get('fp_session'));
    await client.get('/page/a');
    expect(await count(app)).toBe(1);
    expect(await app.events()).toMatchObject([{ userId: 'u' }]);
  });
});

describe.each(ADAPTERS)('on %s', (adapter) => {
  test('health checks and refused requests leave the store empty', async () => {
    const store = new MemoryStore();
    const policy = { refuse: { bots: ['declared'] } };
    const app = await startApp({ adapter, policy, sessionOptions: { store } });
    const probe = () => app.client({ 'user-agent': 'curl/8.0' });
    expect([(await probe().get('/page/a')).status, (await probe().get('/guarded')).status]).toEqual(
      [200, 403],
    );
    await app.client().capture('abc');
    await app.during(app.client(), (req) => app.fp.sessions.link(req, 'u'));
    expect(Object.keys(store.sessions)).toEqual([]);
  });

  test.each([false, true])(
    "the agent's late post does not undo a login (saveUninitialized: %s)",
    async (saveUninitialized) => {
      const app = await startApp({ adapter, sessionOptions: { saveUninitialized } });
      const client = app.client();
      await fillCart(app, client);
      const stale = holding(app, client, () => true);
      await app.login(client, 'u');
      for (const answer of [
        await holding(app, stale, () => true).post('/fingerprint', { id: 'abc' }),
        await holding(app, stale, () => true).post('/fingerprint', {}),
        await holding(app, stale, () => true).get('/fingerprint/consent'),
        await holding(app, stale, () => true).get('/fingerprint/client.js'),
      ])
        expect(hostCookies(answer)).toEqual([]);
    },
  );

  test("a session that ran out on the server takes the library's with it", async () => {
    const store = new MemoryStore();
    const app = await startApp({ adapter, sessionOptions: { store } });
    const client = app.client();
    await client.get('/page/a');
    await app.during(client, (req) => {
      req.session.user = 'u';
      req.user = { id: 'u' };
    });
    for (const key of await app.fp.sessions.keysFor('u')) store.destroy(key);
    await client.get('/page/a');
    expect((await app.events()).map((event) => event.userId)).toEqual([null, 'u']);
  });

  test('link() before the host has filled its session gives the key that the store knows', async () => {
    const app = await startApp({ adapter, options: { autoLink: false } });
    const client = app.client();
    await app.during(client, async (req) => {
      await app.fp.sessions.link(req, 'u');
      req.session.user = 'u';
    });
    expect(await app.fp.sessions.keysFor('u')).toEqual([await keyOf(app, client)]);
  });

  test('under saveUninitialized a client that keeps only the host’s cookie is one session', async () => {
    const app = await startApp({ adapter, sessionOptions: { saveUninitialized: true } });
    const client = app.client();
    await client.get('/page/a');
    await holding(app, client, (name) => !ownOnly(name)).get('/page/a');
    expect(await count(app)).toBe(1);
  });
});

test('routes outside the session middleware stay in the session', async () => {
  const inside = sessions();
  const session = (req, res, next) => (req.path === '/run' ? inside(req, res, next) : next());
  const app = await startApp({ session });
  const client = app.client();
  for (let n = 0; n < 2; n++) {
    await client.get('/page/a');
    await fillCart(app, client);
  }
  expect(await count(app)).toBe(1);
});

test('erasure removes both keys of a session that was handed over', async () => {
  const app = await startApp();
  const client = app.client();
  await client.get('/page/a');
  await fillCart(app, client);
  await client.get('/page/b', { 'x-user': 'u' });
  const key = await keyOf(app, client);
  expect(await dump(app)).toContain(key);
  await app.fp.privacy.erase({ userId: 'u' });
  expect([await app.rows('sessions'), await app.rows('events')]).toEqual([0, 0]);
});
