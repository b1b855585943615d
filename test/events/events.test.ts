import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });

describe.each(DIALECTS)('events in %s', (dialect) => {
  let app, events;
  beforeEach(async () => {
    app = await startApp({ dialect, trustProxy: true });
    events = app.fp.events;
  });

  test('are filtered, and paged without gaps when their times are equal', async () => {
    const clock = shiftClock();
    const client = app.client({ 'x-user': 'u', 'x-forwarded-for': '203.0.113.7' });
    await app.client().get('/page/old');
    clock.offset = MINUTE;
    const middle = new Date(Date.now() - 1000);
    const { visitorId } = await client.capture({ id: 'a', linkedId: 'order-1' });
    await client.post('/fingerprint/events', {
      events: [1, 2, 3, 4, 5].map((n) => ({
        key: `key-${n}`.padEnd(16, '-'),
        kind: 'custom',
        url: `${app.url}/`,
        name: `n${n}`,
      })),
    });
    const filters = [
      { kind: 'request' },
      { kind: 'browser' },
      { kind: 'custom' },
      { userId: 'u' },
      { visitorId },
      { linkedId: 'order-1' },
      { url: `${app.url}/page/old` },
      { ip: '::ffff:203.0.113.7' },
      { before: middle },
      { after: middle },
      { userId: 'u', kind: 'request' },
    ];
    const sizes = await Promise.all(
      filters.map(async (filter) => (await app.events(filter)).length),
    );
    expect(sizes).toEqual([1, 1, 5, 6, 6, 1, 1, 6, 1, 6, 0]);

    const pages = [];
    let cursor = null;
    do {
      const page = await events.list({ kind: 'custom', limit: 2, cursor });
      pages.push(page.items.map((event) => event.custom.name));
      cursor = page.nextCursor;
    } while (cursor !== null);
    expect(pages).toEqual([['n5', 'n4'], ['n3', 'n2'], ['n1']]);
  });

  test('say whether the browser or the server set their labels', async () => {
    const tags = { text: '\0\ud800😀"\\', deep: nested(7) };
    const { eventId } = await app.client().capture({ id: 'a', linkedId: '😀'.repeat(256), tags });
    expect(await events.get(eventId)).toMatchObject({
      linkedId: '😀'.repeat(256),
      linkedIdSource: 'browser',
      tags,
      tagsSource: 'browser',
    });
    expect(await events.update(eventId, { linkedId: 'order' })).toMatchObject({
      linkedId: 'order',
      linkedIdSource: 'server',
      tags,
      tagsSource: 'browser',
    });
    expect(await events.update(eventId, { tags: null })).toMatchObject({
      linkedId: 'order',
      tags: null,
      tagsSource: null,
    });
    expect([
      await events.update('unknown', { linkedId: 'x' }),
      await events.get(eventId.slice(0, -1) + '\0'),
    ]).toEqual([null, null]);

    const tracked = await app.during(app.client(), (req) => events.track(req, 'paid', { sum: 5 }));
    expect(tracked).toMatchObject({
      kind: 'custom',
      custom: { name: 'paid', source: 'server' },
      tags: { sum: 5 },
      tagsSource: 'server',
    });
    expect(await events.get(tracked.id)).toEqual(tracked);
  });

  test('a capture of an id alone has low confidence: new, matched or with a cookie', async () => {
    const [first, second] = [app.client(), app.client()];
    const answers = [];
    for (const [client, body] of [
      [first, 'made-up'],
      [second, 'made-up'],
      [first, 'made-up'],
      [first, computer('A')],
      [first, 'made-up'],
    ] as const) {
      const { eventId } = await client.capture(body);
      const { reason } = await app.during(client, (req) =>
        events.verify(req, eventId, { minConfidence: 0.9 }),
      );
      answers.push(`${(await events.get(eventId)).browser.match} ${reason ?? 'ok'}`);
    }
    expect(answers).toEqual([
      'new low_confidence',
      'exact low_confidence',
      'cookie low_confidence',
      'cookie ok',
      'cookie low_confidence',
    ]);
  });

  test('verify names each reason, and only a success uses the event up', async () => {
    const clock = shiftClock();
    await app.client().capture(computer('A'));
    const client = app.client();
    const { eventId } = await client.capture(computer('A', { timezone: 'UTC' }));
    const verify = async (who, id, options = {}) =>
      (await app.during(who, (req) => events.verify(req, id, options))).reason;
    for (const id of ['unknown', undefined, { id: eventId }])
      expect(await verify(client, id)).toBe('not_found');
    expect(await verify(app.client(), eventId)).toBe('wrong_session');
    expect(await verify(client, eventId, { minConfidence: 1 })).toBe('low_confidence');
    clock.offset = 6 * MINUTE;
    expect(await verify(client, eventId)).toBe('expired');
    const afterLogin = async (req) => {
      await new Promise((done) => req.session.regenerate(done));
      return events.verify(req, eventId, { maxAgeMs: 7 * MINUTE });
    };
    expect(await app.during(client, afterLogin)).toMatchObject({
      ok: true,
      event: { id: eventId },
    });
  });

  test('verify succeeds once, across instances', async () => {
    const hosts = [
      await startApp({ database: app.database, session: false }),
      await startApp({ database: app.database, session: false }),
    ];
    const client = hosts[0].client();
    const { eventId } = await client.capture('a');
    for (const { host, fp } of hosts) host.handler = (req) => fp.events.verify(req, eventId);
    const cookie = `fp_session=${client.cookies.get('fp_session')}`;
    const answers = await Promise.all(
      Array.from({ length: 10 }, (_, i) => hosts[i % 2].client({ cookie }).get('/run')),
    );
    expect(answers.map(({ body }) => body.reason ?? 'ok').sort()).toEqual([
      ...Array(9).fill('already_used'),
      'ok',
    ]);
  });

  test('page views count as hits, and a batch that is sent again adds nothing', async () => {
    const batch = {
      events: [
        { key: 'a'.repeat(16), kind: 'pageview', url: `${app.url}/spa#top` },
        { key: 'b'.repeat(16), kind: 'custom', url: `${app.url}/spa`, name: 'click' },
        { key: 'b'.repeat(16), kind: 'custom', url: `${app.url}/spa`, name: 'click' },
      ],
    };
    for (let i = 0; i < 2; i++)
      expect((await app.client().post('/fingerprint/events', batch)).status).toBe(200);
    expect([await app.rows('events'), await app.fp.hits.count(`${app.url}/spa`)]).toEqual([2, 1]);
  });
});

test("a browser reports only its own origin's URLs, in bounded batches", async () => {
  const app = await startApp({ options: { allowedOrigins: ['https://front.example'] } });
  const view = (url) => ({ key: 'k'.repeat(16), kind: 'pageview', url });
  const status = async (events, headers = {}) =>
    (await app.client().post('/fingerprint/events', { events }, headers)).status;
  const front = { origin: 'https://front.example' };
  expect([
    await status([view('https://front.example/')]),
    await status([view(app.url)], front),
    await status(Array(51).fill(view(app.url))),
  ]).toEqual([400, 400, 400]);
  expect(await app.rows('events')).toBe(0);
  expect(await status([view('https://front.example/')], front)).toBe(200);
});

test('labels and filters out of bounds get an error that names them', async () => {
  const { events } = (await startApp()).fp;
  const cyclic: any = {};
  cyclic.self = cyclic;
  for (const tags of [nested(9), cyclic, [], { a: 'é'.repeat(8192) }])
    await expect(events.update('id', { tags })).rejects.toThrow(/^tags must/);
  await expect(events.update('id', { linkedId: 'x'.repeat(257) })).rejects.toThrow('256');
  for (const filter of [
    { limit: 0 },
    { kind: 'x' },
    { cursor: 'x' },
    { before: 'today' },
    { ip: 'x' },
    { user: 'u' },
  ]) {
    await expect(events.list(filter)).rejects.toThrow(Object.keys(filter)[0]);
  }
});

test('a page holds 20 events by default and 100 at most', async () => {
  const app = await startApp();
  await app.during(app.client(), (req) =>
    Promise.all(Array.from({ length: 101 }, () => app.fp.events.track(req, 'n'))),
  );
  expect([
    (await app.fp.events.list()).items.length,
    (await app.events({ limit: 500 })).length,
  ]).toEqual([20, 100]);
});
