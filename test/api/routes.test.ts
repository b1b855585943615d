import express from 'express';
import { apiRoutes } from '../../src/api/api.routes.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { GOOGLEBOT } from '../support/client.js';
import { MINUTE, shiftClock } from '../support/clock.js';
import { SERVERS } from '../support/databases.js';
import { KEY, API, bearer, startApi } from '../support/api.js';

/** What the adapters are given to mount, so a route added later is covered too. */
const ROUTES = apiRoutes({ config: { api: { keys: [KEY] }, proxy: {} } } as any).map(
  ({ method, path }) => [method.toLowerCase(), `/fingerprint${path}`],
);

/** One event of each kind, by a signed-in user. */
async function visit(app, user = 'a/b é', id = 'abc') {
  const client = app.client();
  await app.login(client, user);
  await client.get('/page/a?x=1', { 'sec-ch-ua-mobile': '?0' });
  const capture = await client.capture({ id, linkedId: 'order-1', tags: { step: 1 } });
  const custom = await app.during(client, (req) => app.fp.events.track(req, 'paid'));
  return { ...capture, custom };
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  test('no route exists until keys are given', async () => {
    const app = await startApp({ adapter });
    for (const [method, path] of ROUTES) {
      expect((await app.client().send(method, path, bearer(KEY))).status).toBe(404);
    }
  });

  test('every route is documented, and refused without a right key', async () => {
    const { app, document, call } = await startApi({ adapter });
    const { eventId, visitorId } = await visit(app);
    const documented = Object.entries(document.paths).flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => [method, API + path.replace(/{(\w+)}/, ':$1')]),
    );
    expect(documented).toEqual(ROUTES);
    expect(ROUTES).toHaveLength(17);

    const before = await app.events();
    const wrong = [
      {},
      bearer(''),
      bearer(KEY.slice(0, -1)),
      bearer(`${KEY}x`),
      { authorization: KEY },
    ];
    for (const [method, route] of ROUTES) {
      const path = route
        .slice(API.length)
        .replace(':id', /events/.test(route) ? eventId : visitorId);
      const body = method === 'patch' ? { linkedId: 'changed' } : undefined;
      for (const headers of wrong) {
        const response = await call(method, `${path}?key=${KEY}`, body, headers);
        expect([route, response.status]).toEqual([route, 401]);
        expect(response.headers['www-authenticate']).toBe('Bearer');
      }
      if (method === 'get') expect((await app.client().send('head', API + path)).status).toBe(401);
    }
    expect(await app.events()).toEqual(before);
  });

  test('bad changes are refused with their cause, and change nothing', async () => {
    const { app, call } = await startApi({ adapter });
    const { eventId } = await visit(app);
    const before = await app.events();
    for (const [body, status, message] of [
      [{}, 400, /linkedId, tags or both/],
      [{ linkedID: 'x' }, 400, /Unknown field: linkedID/],
      [[], 400, /must be an object/],
      [{ linkedId: 7 }, 400, /linkedId must be a string/],
      [{ linkedId: 'fine', tags: [1] }, 400, /tags must be an object/],
      // What `curl -d` sends when it is given no Content-Type.
      ['{"linkedId":"x"}', 400, /application\/json/],
      [{ tags: { a: 'x'.repeat(70_000) } }, 413, /65536 bytes/],
    ]) {
      const response = await call('patch', `/events/${eventId}`, body);
      expect(response.status).toBe(status);
      expect(response.body.error.message).toMatch(message as RegExp);
    }
    expect(await app.events()).toEqual(before);
  });
});

describe.each([
  ...ADAPTERS.map((adapter) => [adapter, 'sqlite']),
  ...SERVERS.map((dialect) => ['express', dialect]),
])('on %s and %s', (adapter, dialect) => {
  test('every route answers as documented', async () => {
    const { app, call, get } = await startApi({ adapter, dialect });
    const { eventId, visitorId } = await visit(app);
    await app.client({ 'user-agent': GOOGLEBOT }).get('/page/a?x=1');

    const { items } = await get('/events');
    expect(items).toEqual(JSON.parse(JSON.stringify(await app.events())));
    expect(items.map((event) => event.kind)).toEqual(['request', 'custom', 'browser', 'request']);
    for (const event of items) expect(await get(`/events/${event.id}`)).toMatchObject(event);
    expect((await get(`/events/${items[0].id}`)).assessment.reasons).not.toEqual([]);

    const patch = async (body) => (await call('patch', `/events/${eventId}`, body)).body;
    expect(await patch({ tags: { né: [1] } })).toMatchObject({
      linkedId: 'order-1',
      linkedIdSource: 'browser',
      tags: { né: [1] },
      tagsSource: 'server',
    });
    expect(await patch({ linkedId: null })).toMatchObject({ linkedId: null, tags: { né: [1] } });

    const url = `${app.url}/page/a?x=1`;
    const hits = `/hits?url=${encodeURIComponent(url)}`;
    expect(await get(hits)).toEqual({ url, count: 2 });
    expect(await get(`${hits}&excludeBots=true`)).toEqual({ url, count: 1 });
    expect((await get(`/users/${encodeURIComponent('a/b é')}/devices`)).items).toMatchObject([
      { visitorId, browser: 'Chrome' },
    ]);
    expect(await get('/users/nobody/devices')).toEqual({ items: [] });
    expect(await get(`/visitors/${visitorId}`)).toMatchObject({
      userIds: ['a/b é'],
      lookAlikeIds: [],
    });
    expect(await get('/health')).toMatchObject({ status: 'ok', writer: { dropped: 0 } });
    expect((await get('/openapi.json')).servers).toEqual([{ url: API }]);

    const erased = await call('delete', `/visitors/${visitorId}`);
    expect(erased.body.removed).toMatchObject({ events: 3, visitors: 1 });
    expect((await get('/events')).items).toEqual([items[0]]);

    for (const [method, path, body] of [
      ['get', `/events/${eventId}`],
      ['get', '/events/%00'],
      ['patch', `/events/${eventId}`, { linkedId: 'x' }],
      ['get', `/visitors/${visitorId}`],
      ['delete', `/visitors/${visitorId}`],
      ['delete', "/visitors/'%00"],
    ]) {
      expect((await call(method, path, body)).body.error.code).toBe('not_found');
    }
    expect(app.errors).toEqual([]);
  });
});

test('events are filtered and paged', async () => {
  const clock = shiftClock();
  const { app, get } = await startApi();
  const first = await visit(app, 'first');
  const between = new Date(Date.now() + MINUTE);
  clock.offset = 2 * MINUTE;
  await visit(app, 'second', 'def');
  const found = async (filter) => (await get(`/events?${new URLSearchParams(filter)}`)).items;
  const users = async (filter) => (await found(filter)).map((event) => event.userId).join();

  expect(await users({ kind: 'custom' })).toBe('second,first');
  expect(await users({ userId: 'first' })).toBe('first,first,first');
  expect(await users({ visitorId: first.visitorId, linkedId: 'order-1' })).toBe('first');
  expect(await users({ url: `${app.url}/page/a?x=1`, ip: '127.0.0.1' })).toBe('second,first');
  expect(await users({ ip: '192.0.2.1' })).toBe('');
  expect(await users({ kind: 'custom', after: between.toISOString() })).toBe('second');
  const inAnotherZone = new Date(+between + 120 * MINUTE).toISOString().replace('Z', '+02:00');
  expect(await users({ kind: 'custom', before: inAnotherZone })).toBe('first');
  expect(await users({ before: '2020-01-01' })).toBe('');

  const page = await get('/events?limit=4');
  const rest = await get(`/events?limit=4&cursor=${page.nextCursor}`);
  expect([...page.items, ...rest.items]).toEqual(await found({}));
  expect(rest.nextCursor).toBeNull();
});

test('an unknown or malformed parameter is a 400 that names it', async () => {
  const { call } = await startApi();
  for (const [path, message] of Object.entries({
    '/events?userid=1&limit=0': /Unknown query parameter: userid\..* limit must be/,
    '/events?constructor=1&__proto__=2': /parameter: constructor, __proto__\./,
    '/events?kind=page': /^kind must be one of/,
    '/events?kind=custom&kind=browser': /^kind must be given once/,
    '/events?userId=': /^userId must be/,
    '/events?linkedId=%00': /^linkedId must be/,
    '/events?limit=101': /^limit must be/,
    '/events?limit=1e1': /^limit must be/,
    '/events?ip=localhost': /^ip must be/,
    '/events?url=/page': /^url must be an absolute/,
    '/events?cursor=abc': /^cursor must be/,
    '/events?before=2030-02-30': /^before must be/,
    '/events?before=01/02/2030': /^before must be/,
    '/events?after=2030-01-01T10:00:00': /^after must be .* zone/,
    '/events?after=2030-01-01T10:00:00+02:00': /%2B/,
    '/hits': /^url must be/,
    '/hits?url=http://a.example/&excludeBots=1': /^excludeBots must be true or false/,
    '/health?verbose': /verbose\. This route takes none/,
    '/users/%00/devices': /user id must be/,
  })) {
    expect((await call('get', path)).body.error).toEqual({
      code: 'invalid_request',
      message: expect.stringMatching(message),
    });
  }
});

test('a body is read in its marked encoding, or refused with the cause', async () => {
  const { app, call } = await startApi();
  const { eventId } = await visit(app);
  const patch = async (type, body) =>
    (await call('patch', `/events/${eventId}`, body, { ...bearer(KEY), 'content-type': type }))
      .body;
  const [text, form] = ['text/plain', 'application/x-www-form-urlencoded'];
  for (const encoding of ['utf8', 'utf16le'] as const) {
    const body = Buffer.from(`\ufeff{"linkedId":"é ${encoding}"}`, encoding);
    expect((await patch(text, body)).linkedId).toBe(`é ${encoding}`);
  }
  expect((await patch(form, 'linkedId=%C3%A9+100%')).linkedId).toBe('é 100%');
  expect((await patch(form, 'linkedId=%E9')).error.message).toMatch(/not UTF-8/);
  const latin1 = Buffer.from('{"linkedId":"é"}', 'latin1');
  expect((await patch(text, latin1)).error.message).toMatch(/not valid utf-8/);
  expect((await patch(text, '{"linkedId":"a",}')).error.message).toMatch(/JSON .*position 16/);
});

test('a database failure is a 503 that tells the caller nothing about it', async () => {
  const { app, call } = await startApi();
  await app.dataSource.query('ALTER TABLE fingerprint_state RENAME TO away');
  const response = await call('get', '/health');
  await app.dataSource.query('ALTER TABLE away RENAME TO fingerprint_state');
  expect(response.status).toBe(503);
  expect(response.text).not.toContain('fingerprint_state');
  expect(app.errors[0].message).toContain('fingerprint_state');
});

test("under a sub-path and behind the host's body parser", async () => {
  const app = await startApp({
    mount: '/shop',
    before: (host) => host.use(express.json()),
    options: { api: { keys: [KEY] } },
  });
  const client = app.client(bearer(KEY));
  const [{ url }] = (await client.get(`/shop${API}/openapi.json`)).body.servers;
  const { eventId } = (await client.post('/shop/fingerprint', { id: 'abc' })).body;
  const response = await client.send('patch', `${url}/events/${eventId}`, {}, { linkedId: 'x' });
  expect(response.body.linkedId).toBe('x');
});
