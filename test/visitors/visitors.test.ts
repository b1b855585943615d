import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { FIREFOX } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';

describe.each(DIALECTS)('visitors in %s', (dialect) => {
  let app;
  beforeEach(async () => (app = await startApp({ dialect })));
  const capture = async (client, body) => {
    const { eventId, visitorId } = await client.capture(body);
    return { visitorId, ...(await app.fp.events.get(eventId)).browser };
  };

  test('are found by cookie, else exactly, else by likeness, else are new', async () => {
    const client = app.client();
    const { visitorId, match } = await capture(client, computer('A'));
    expect(match).toBe('new');
    expect(await capture(client, computer('A'))).toMatchObject({
      visitorId,
      match: 'cookie',
      confidence: 1,
    });
    expect(await capture(app.client(), computer('A'))).toMatchObject({ visitorId, match: 'exact' });
    const similar = await capture(app.client(), computer('A', { timezone: 'Asia/Tokyo' }));
    expect(similar).toMatchObject({ visitorId, match: 'similar' });
    expect(similar.confidence).toBeLessThan(1);
    expect((await capture(app.client(), computer('B'))).match).toBe('new');
    expect((await capture(app.client({ 'user-agent': FIREFOX }), computer('A'))).match).toBe('new');
  });

  test('a cookie issued on a match claims no more than that match', async () => {
    await capture(app.client(), computer('A'));
    const client = app.client();
    const { confidence } = await capture(client, computer('A', { timezone: 'Asia/Tokyo' }));
    const later = await capture(client, computer('A', { timezone: 'Asia/Tokyo' }));
    expect(later.match).toBe('cookie');
    expect(later.confidence).toBeLessThanOrEqual(confidence);
  });

  test('one cookie is one visitor, even with a new canvas each time', async () => {
    const client = app.client();
    for (let i = 0; i < 4; i++)
      await client.capture(computer('A', { canvas: { geometry: `noise-${i}`, text: 't' } }));
    expect(await app.rows('visitors')).toBe(1);
  });

  test('two cookies with the same components are two visitors', async () => {
    const [one, two] = [app.client(), app.client()];
    const ids = [
      (await one.capture(computer('A'))).visitorId,
      (await two.capture(computer('B'))).visitorId,
    ];
    expect([
      (await one.capture(computer('C'))).visitorId,
      (await two.capture(computer('C'))).visitorId,
    ]).toEqual(ids);
  });

  test('identical phones that were merged part once both have come back', async () => {
    const [one, two] = [app.client({ 'x-user': 'one' }), app.client({ 'x-user': 'two' })];
    const first = (await one.capture(computer('A'))).visitorId;
    await two.capture(computer('A'));
    await one.capture(computer('A'));
    const second = (await two.capture(computer('A'))).visitorId;
    expect(second).not.toBe(first);
    expect([await app.fp.visitors.usersOf(first), await app.fp.visitors.usersOf(second)]).toEqual([
      ['one'],
      ['two'],
    ]);
    expect((await app.events({ userId: 'two' })).map((event) => event.visitorId)).toEqual([
      second,
      second,
    ]);
    expect([
      (await one.capture(computer('A'))).visitorId,
      (await two.capture(computer('A'))).visitorId,
    ]).toEqual([first, second]);
  });

  test('simultaneous first captures give one visitor, also across instances', async () => {
    const other = await startApp({ database: app.database });
    const answers = await Promise.all(
      Array.from({ length: 12 }, (_, i) => (i % 2 ? app : other).client().capture(computer('A'))),
    );
    expect(new Set(answers.map((answer) => answer.visitorId)).size).toBe(1);
    expect([app.errors, other.errors]).toEqual([[], []]);
  });

  test("a session's earlier and later requests, and a later session's, are the visitor's", async () => {
    const client = app.client();
    await client.get('/page/before');
    const { visitorId } = await client.capture(computer('A'));
    await client.get('/page/after');
    await app.login(client, 'u');
    await client.get('/page/signed-in');
    const events = await app.events({ visitorId });
    expect(events).toHaveLength(4);
    const visitor = {
      id: visitorId,
      firstSeenAt: events[3].createdAt,
      lastSeenAt: events[0].createdAt,
    };
    expect(await app.fp.visitors.get(visitorId)).toEqual(visitor);
    expect(await app.fp.visitors.forUser('u')).toEqual([visitor]);
    expect(await app.fp.visitors.usersOf(visitorId)).toEqual(['u']);
    expect(await app.fp.visitors.get('\0unknown')).toBeNull();
  });

  test('a device is known by its cookie alone, and not yet in the request that first signs in', async () => {
    const known = (client, user, headers = {}) =>
      app.during(
        client,
        async (req) => {
          await app.fp.current(req);
          return app.fp.visitors.isKnownDevice(req, user);
        },
        headers,
      );
    const owner = app.client();
    const { visitorId } = await owner.capture(computer('A'));
    expect(await known(owner, 'u', { 'x-user': 'u' })).toBe(false);
    owner.cookies.delete('connect.sid');
    expect([await known(owner, 'u'), await known(owner, 'other')]).toEqual([true, false]);

    const copier = app.client();
    expect((await copier.capture(computer('A'))).visitorId).toBe(visitorId);
    await copier.capture(computer('A'));
    expect(await known(copier, 'u')).toBe(false);
    copier.cookies.set('fp_visitor', visitorId);
    expect(await known(copier, 'u')).toBe(false);
  });

  test('devicesFor groups by visitor and sees two browsers on one machine', async () => {
    const chrome = app.client({ 'x-user': 'u' });
    const first = (await chrome.capture(computer('A'))).visitorId;
    await chrome.capture(computer('A', { timezone: 'Asia/Tokyo' }), { 'accept-language': 'ja' });
    await chrome.capture(computer('A'));
    const windowsFirefox = FIREFOX.replace('X11; Linux x86_64', 'Windows NT 10.0; Win64; x64');
    const second = (
      await app.client({ 'x-user': 'u', 'user-agent': windowsFirefox }).capture(computer('A'))
    ).visitorId;
    await app
      .client({ 'x-user': 'u' })
      .capture(computer('B', { screenResolution: [800, 600], hardwareConcurrency: 2 }));
    expect(await app.fp.sessions.devicesFor('u')).toMatchObject([
      { sameMachineAs: [] },
      { visitorId: second, browser: 'Firefox', sameMachineAs: [first] },
      { visitorId: first, browser: 'Chrome', sameMachineAs: [second] },
    ]);
  });
});

test('the visitor cookie is HttpOnly, and is not stored', async () => {
  const app = await startApp();
  const client = app.client();
  const { headers, body } = await client.post('/fingerprint', { id: 'a' });
  expect(headers['set-cookie'][0]).toMatch(
    /^fp_visitor=[\w.-]+; Max-Age=34560000; Path=\/; HttpOnly; SameSite=Lax$/,
  );
  const [random] = client.cookies.get('fp_visitor').split('.');
  expect(
    JSON.stringify([body, await app.dataSource.query('SELECT * FROM fingerprint_cookies')]),
  ).not.toContain(random);
});
