import { ADAPTERS, startApp, watchWarnings } from '../support/app.js';
import { shiftClock } from '../support/clock.js';
import { dump } from '../support/dump.js';

const count = (app) => app.fp.hits.count(`${app.url}/page/a`);

/** Each call is made by a client that keeps no cookie. */
async function calls(app, times, headers) {
  const cookies = [];
  for (let n = 0; n < times; n++)
    cookies.push(...((await app.client(headers).get('/page/a')).headers['set-cookie'] ?? []));
  return cookies;
}

describe.each(ADAPTERS)('a bearer client on %s', (adapter) => {
  test.each([
    ['no session middleware', { session: false }],
    ['a session middleware', {}],
    ['saveUninitialized', { sessionOptions: { saveUninitialized: true } }],
  ])('is one session and one device, under %s', async (_name, setup) => {
    const app = await startApp({ adapter, ...setup });
    const headers = { 'x-user': 'u', authorization: 'Bearer first-secret' };
    expect((await calls(app, 5, headers)).join()).not.toContain('fp_');
    await app.client(headers).get('/plain');
    expect([await count(app), await app.fp.sessions.keysFor('u')]).toEqual([1, []]);
    expect(await app.rows('sessions')).toBe(1);

    await calls(app, 2, { ...headers, authorization: 'Bearer refreshed-secret' });
    expect([await count(app), (await app.fp.sessions.devicesFor('u')).length]).toEqual([2, 1]);
    expect(await dump(app)).not.toContain('-secret');
  });
});

test('API keys and passwords tell clients apart, and two users never share a session', async () => {
  const app = await startApp();
  await calls(app, 2, { 'x-user': 'u', 'x-api-key': 'key' });
  await calls(app, 2, { 'x-user': 'other', 'x-api-key': 'key' });
  // Nothing stored may depend on a password.
  for (const password of ['one', 'two'])
    await calls(app, 1, { 'x-user': 'u', authorization: `Basic ${password}` });
  expect(await count(app)).toBe(3);
});

test('browsers behind one Basic password, and anonymous callers, still get a cookie each', async () => {
  const app = await startApp();
  const browser = { 'x-user': 'staff', authorization: 'Basic shared', accept: 'text/html' };
  await calls(app, 2, browser);
  await calls(app, 2, { authorization: 'Bearer unchecked' });
  expect(await count(app)).toBe(4);
});

test('a client that gets a cookie later is not counted again', async () => {
  const app = await startApp({ session: false });
  const client = app.client({ 'x-user': 'u', authorization: 'Bearer secret' });
  await client.get('/page/a');
  await client.capture('abc', { authorization: '' });
  await client.get('/page/a');
  expect([await count(app), client.cookies.has('fp_session')]).toEqual([1, true]);
});

test.each([
  ['an unknown credential', {}, { 'x-user': 'u' }, 'sessionKey option'],
  [
    'another site',
    {},
    { 'sec-fetch-mode': 'cors', 'sec-fetch-site': 'cross-site' },
    'agent.headers()',
  ],
  ['a Secure cookie over plain HTTP', { cookie: { secure: true } }, {}, 'X-Forwarded-Proto'],
])('%s gets one warning with the remedy', async (_name, sessionOptions, headers, remedy) => {
  const warnings = watchWarnings();
  await calls(await startApp({ sessionOptions }), 6, headers);
  expect(warnings).toEqual([expect.stringContaining(remedy)]);
});

test('clients that keep cookies, crawlers and bearer clients get no warning', async () => {
  const [warnings, app] = [watchWarnings(), await startApp()];
  const client = app.client({ 'x-user': 'u' });
  for (let n = 0; n < 6; n++) await client.get('/page/a');
  await calls(app, 6, {});
  await calls(app, 6, { 'x-user': 'u', authorization: 'Bearer secret' });
  expect(warnings).toEqual([]);
});

test.each(['same-origin', 'same-site'])(
  "a %s page's first calls get no warning, unless its later ones bring no cookie either",
  async (site) => {
    const [warnings, app, clock] = [watchWarnings(), await startApp(), shiftClock()];
    const headers = { 'x-user': 'u', 'sec-fetch-mode': 'cors', 'sec-fetch-site': site };
    await Promise.all(Array.from({ length: 6 }, () => calls(app, 1, headers)));
    expect(warnings).toEqual([]);
    for (let n = 0; n < 3; n++) {
      clock.offset += 2000;
      await calls(app, 1, headers);
    }
    expect(warnings).toEqual([expect.stringContaining('counts as a new session')]);
  },
);

test('reloads are one hit although the Secure cookie is never sent', async () => {
  watchWarnings();
  const app = await startApp({
    sessionOptions: { cookie: { secure: true } },
    before: (host) => host.use((req, _res, next) => ((req.session.formToken = 1), next())),
  });
  const client = app.client();
  for (let n = 0; n < 3; n++) await client.get('/page/a');
  expect(await count(app)).toBe(1);
});
