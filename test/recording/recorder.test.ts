import cookieSession from 'cookie-session';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { canonicalUrl } from '../../src/index.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { CHROME } from '../support/client.js';
import { shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

/** Sends bytes that an HTTP client would refuse to. */
function rawRequest(app, lines) {
  const socket = connect(Number(new URL(app.url).port), '127.0.0.1');
  socket.write(Buffer.from([...lines, 'Connection: close', '', ''].join('\r\n'), 'latin1'));
  return text(socket);
}

describe.each(ADAPTERS)('recording on %s', (adapter) => {
  test('stores what the server saw of the request', async () => {
    const app = await startApp({ adapter });
    const before = Date.now();
    await app.client().get('/page/a?x=1', {
      accept: 'text/html',
      'accept-language': 'de',
      'accept-encoding': 'gzip',
      'content-language': 'fr',
      'content-encoding': 'identity',
      referer: 'https://search.example/?q=a',
      'cf-ipcountry': 'DE',
      'sec-ch-ua-platform': '"Windows"',
      'x-user': '7',
    });
    expect(await app.rows('events')).toBe(1);
    const [event] = await app.events();
    expect(event).toEqual({
      id: expect.stringMatching(/^[\w-]{25}$/),
      kind: 'request',
      createdAt: expect.any(Date),
      url: `${app.url}/page/a?x=1`,
      sessionId: expect.any(String),
      userId: '7',
      visitorId: null,
      ip: '127.0.0.1',
      userAgent: CHROME,
      client: {
        browser: 'Chrome',
        browserVersion: '140.0.0.0',
        os: 'Windows',
        osVersion: 'NT 10.0',
        deviceType: 'desktop',
      },
      bot: 'none',
      linkedId: null,
      linkedIdSource: null,
      tags: null,
      tagsSource: null,
      request: {
        method: 'GET',
        hash: expect.any(String),
        accept: 'text/html',
        acceptLanguage: 'de',
        acceptEncoding: 'gzip',
        contentLanguage: 'fr',
        contentEncoding: 'identity',
        referer: 'https://search.example/?q=a',
        cfIpCountry: 'DE',
        clientHints: { 'sec-ch-ua-platform': '"Windows"' },
      },
    });
    expect(+event.createdAt).toBeGreaterThanOrEqual(before);
    expect(await app.fp.events.get(event.id)).toEqual(event);
  });

  test.each([
    ['the host', undefined],
    ['nobody', false],
  ])('three visits are one session when %s keeps sessions', async (_name, session) => {
    const app = await startApp({ adapter, session, options: { debounceMs: 0 } });
    const client = app.client();
    for (let i = 0; i < 3; i++) await client.get('/page/a');
    expect([await app.rows('sessions'), await app.rows('events')]).toEqual([1, 3]);
    expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(1);
    expect([...client.cookies.keys()]).toEqual(['fp_session']);
  });

  test('HEAD, OPTIONS, prefetches and undecorated routes leave nothing', async () => {
    const app = await startApp({ adapter });
    const client = app.client();
    await client.send('head', '/page/a');
    await client.send('options', '/page/a');
    await client.get('/page/a', { 'sec-purpose': 'prefetch;prerender' });
    await client.get('/page/a', { purpose: 'prefetch' });
    await client.get('/plain');
    await app.fp.flush();
    expect([await app.rows('sessions'), await app.rows('events'), client.cookies.size]).toEqual([
      0, 0, 0,
    ]);
  });

  test('gives the handler its event, also for a debounced repeat', async () => {
    const app = await startApp({ adapter });
    const client = app.client();
    const { visitorId } = await client.capture('abc');
    const first = (await client.get('/current')).body.event;
    expect(first).toMatchObject({ kind: 'request', url: `${app.url}/current`, visitorId });
    expect((await app.fp.events.get(first.id)).sessionId).toBe(first.sessionId);
    expect((await client.get('/current')).body.event.id).toBe(first.id);
    expect((await client.get('/current', { purpose: 'prefetch' })).body.event).toBeNull();
  });

  test.each([
    ['203.0.113.7:61598', '203.0.113.7'],
    ['::ffff:203.0.113.7', '203.0.113.7'],
    ['[2001:DB8:0::1]:443', '2001:db8::1'],
    ['nonsense', '127.0.0.1'],
  ])('a trusted proxy forwards %s as %s', async (forwarded, ip) => {
    const app = await startApp({ adapter, trustProxy: 'loopback' });
    await app.client().get('/page/a', {
      'x-forwarded-for': forwarded,
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'shop.example',
    });
    expect(await app.events()).toMatchObject([{ ip, url: 'https://shop.example/page/a' }]);
  });

  test('a failure goes to onError and the request succeeds', async () => {
    const normalizeUrl = () => {
      throw new Error('broken');
    };
    const app = await startApp({ adapter, options: { normalizeUrl } });
    expect((await app.client().get('/page/a')).body).toEqual({ ok: true });
    expect(app.errors.map((error) => error.message)).toEqual([
      'A request could not be recorded: broken',
    ]);
  });
});

describe.each(DIALECTS)('recording into %s', (dialect) => {
  test('twenty parallel first hits of one session are one record', async () => {
    const app = await startApp({ dialect });
    const client = app.client();
    await client.get('/page/first');
    await Promise.all(Array.from({ length: 20 }, () => client.get('/page/new')));
    expect(await app.events({ url: `${app.url}/page/new` })).toHaveLength(1);
    expect(await app.fp.hits.count(`${app.url}/page/new`)).toBe(1);
    expect(app.errors).toEqual([]);
  });

  test('a repeat is recorded again once debounceMs has passed', async () => {
    const app = await startApp({ dialect });
    const [client, clock] = [app.client(), shiftClock()];
    for (const offset of [0, 5000, 10_000, 11_000]) {
      clock.offset = offset;
      await client.get('/page/a');
    }
    expect([await app.rows('events'), await app.fp.hits.count(`${app.url}/page/a`)]).toEqual([
      2, 1,
    ]);
  });

  test('odd bytes and long values are cleaned or cut, and harm no other record', async () => {
    const app = await startApp({ dialect });
    const responses = await Promise.all([
      rawRequest(app, [
        'GET /page/latin HTTP/1.1',
        'Host: a.example',
        `User-Agent: caf\xe9 '\\"${'x'.repeat(2000)}`,
        `Accept: ${'y'.repeat(300)}`,
        `CF-IPCountry: ${'z'.repeat(20)}`,
      ]),
      rawRequest(app, [
        `GET /page/utm?utm_source=a%00b&utm_medium=%E0%A4&utm_term=${encodeURIComponent('😀'.repeat(300))} HTTP/1.1`,
        'Host: a.example',
        'X-User: u',
        `Referer: https://r.example/${'r'.repeat(8192)}`,
      ]),
      rawRequest(app, ['GET /page/host HTTP/1.1', 'Host: a b/[c']),
      rawRequest(app, ['GET /page/port HTTP/1.1', 'Host: a.example:99999']),
      rawRequest(app, ['GET http://other.example/page/whole HTTP/1.1', 'Host: a.example']),
    ]);
    for (const response of responses) expect(response).toMatch(/^HTTP\/1.1 200.*{"ok":true}$/s);
    const events = await app.events();
    const at = (path) => events.find((event) => event.url.includes(path));
    expect(at('latin').userAgent).toBe(`café '\\"${'x'.repeat(1016)}`);
    expect(at('latin').request).toMatchObject({
      accept: 'y'.repeat(255),
      cfIpCountry: 'z'.repeat(16),
    });
    expect(at('utm').request.referer).toHaveLength(2047);
    expect((await app.fp.sessions.listFor('u'))[0].utm).toMatchObject({
      source: 'ab',
      medium: '\ufffd',
      term: '😀'.repeat(255),
    });
    expect([at('host').url, at('port').url, at('whole').url]).toEqual([
      'http://unknown.invalid/page/host',
      'http://unknown.invalid/page/port',
      'http://a.example/page/whole',
    ]);
    expect(app.errors).toEqual([]);
  });

  test('a session keeps its first referer and UTM values, also under canonicalUrl', async () => {
    const app = await startApp({ dialect, options: { normalizeUrl: canonicalUrl } });
    const client = app.client({ 'x-user': 'u' });
    await client.get('/page/a?utm_source=x&utm_medium=m&utm_campaign=c&utm_content=o&utm_term=t', {
      referer: 'https://first.example/',
    });
    await client.get('/page/b?utm_source=later', { referer: 'https://second.example/' });
    await app.client().get('/page/a?fbclid=1');
    await app.client().get('/page/a');
    await app.client().get('/page/a?page=2');
    expect(await app.fp.sessions.listFor('u')).toMatchObject([
      {
        userId: 'u',
        referer: 'https://first.example/',
        utm: { source: 'x', medium: 'm', campaign: 'c', content: 'o', term: 't' },
      },
    ]);
    const counts = await app.fp.hits.countForUrls(
      ['', '?gclid=9', '?page=2'].map((query) => `${app.url}/page/a${query}`),
    );
    expect([...counts.values()]).toEqual([3, 3, 1]);
  });

  test('a direct visit does not get one of its own pages as its referer', async () => {
    const app = await startApp({ dialect });
    const client = app.client({ 'x-user': 'u' });
    await client.get('/page/a');
    await client.get('/page/b?utm_source=mail', { referer: `${app.url}/page/a` });
    expect(await app.fp.sessions.listFor('u')).toMatchObject([
      { referer: null, utm: { source: 'mail' } },
    ]);
  });
});

test('a host that normalizeUrl changes does not become its own referer', async () => {
  const normalizeUrl = (url) => `https://site.example${url.pathname}`;
  const app = await startApp({ options: { normalizeUrl } });
  const [direct, resumed] = [
    app.client({ 'x-user': 'direct' }),
    app.client({ 'x-user': 'resumed' }),
  ];
  await direct.get('/page/a');
  for (const client of [direct, resumed])
    await client.get('/page/b', { referer: `${app.url}/page/a` });
  expect(await app.fp.sessions.listFor('direct')).toMatchObject([{ referer: null }]);
  expect(await app.fp.sessions.listFor('resumed')).toMatchObject([
    { referer: 'https://site.example/page/a' },
  ]);
});

test('cookie-session gets the cookie of the library', async () => {
  const app = await startApp({ session: cookieSession({ secret: 's' }) });
  const client = app.client();
  const first = await client.get('/page/a');
  await client.get('/page/b');
  expect(first.headers['set-cookie']).toEqual([
    expect.stringMatching(/^fp_session=[\w-]{32}; Path=\/; HttpOnly; SameSite=Lax$/),
  ]);
  expect(await app.rows('sessions')).toBe(1);
});

test.each(
  Object.entries({
    "req.user is unset, as Passport's logout does": (req) => (req.session.user = req.user = null),
    'the session is dropped': (req) => (req.session = null),
    'the host removes the cookie': (req) => {
      req.res.clearCookie('session').clearCookie('fp_session');
    },
  }),
)("without a key of the host's, no page joins the user after %s", async (_name, logOut) => {
  const app = await startApp({
    session: cookieSession({ secret: 's' }),
  });
  const client = app.client();
  await client.get('/page/before');
  await app.during(client, (req) => (req.session.user = 'ann'));
  await client.get('/page/during');
  await app.during(client, logOut);
  await client.get('/page/after');
  expect((await app.events()).map((event) => event.userId)).toEqual([null, 'ann', 'ann']);
});

test('onEvent gets each stored event, and its failure is only reported', async () => {
  const seen = [];
  const onEvent = async (event) => {
    seen.push(event);
    throw new Error('listener');
  };
  const app = await startApp({ options: { onEvent } });
  const client = app.client({ 'x-user': 'u' });
  await client.capture('abc');
  await client.get('/page/a');
  await client.get('/page/a');
  expect(seen.reverse()).toEqual(await app.events());
  expect(app.errors.map((error) => error.message)).toEqual([
    'onEvent failed: listener',
    'onEvent failed: listener',
  ]);
});
