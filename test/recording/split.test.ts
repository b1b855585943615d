import { ADMIN, OPEN } from '../support/admin.js';
import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { HOUR, MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { assess, laptop, twins, visitorNow } from '../support/look-alikes.js';
import { guardedApp, limit, statuses } from '../support/policy.js';

describe.each(DIALECTS)('look-alikes in %s', (dialect) => {
  test('are split by plain requests, and stay related', async () => {
    const app = await startApp({ dialect });
    const [a, b] = await twins(app);
    await b.get('/page/of-b');
    await a.get('/page/of-a');
    // So far it may be a private window that has been closed.
    expect(await app.rows('visitors')).toBe(1);
    await b.get('/page/again');
    const split = await visitorNow(app, b);
    const likeIds = async (id) => (await app.fp.visitors.lookAlikesOf(id)).map((one) => one.id);
    expect([await likeIds(a.visitorId), await likeIds(split), await likeIds('\0')]).toEqual([
      [split],
      [a.visitorId],
      [],
    ]);
    expect((await app.events()).map((event) => event.visitorId === split)).toEqual([
      true,
      false,
      true,
      true,
      false,
    ]);
    expect((await b.capture(computer('A'))).visitorId).toBe(split);

    await app.fp.privacy.erase({ visitorId: split });
    expect([await likeIds(a.visitorId), await app.rows('look_alikes'), app.errors]).toEqual([
      [],
      0,
      [],
    ]);
  });

  test('30 identical laptops become 30 visitors, and the login recipe refuses none', async () => {
    const limits = [{ name: 'login', max: 20, per: 'browser', windowMs: HOUR }];
    const app = await guardedApp({ refuse: { limits } }, { dialect });
    const laptops = [];
    for (let n = 0; n < 30; n++) laptops.push(await laptop(app));
    for (const [n, client] of laptops.toReversed().entries()) {
      expect(await statuses(client)).toEqual([200]);
      await app.login(client, `user-${n}`);
    }
    await Promise.all(laptops.map((client) => client.get('/page/work')));
    const found = [];
    for (const client of laptops) {
      const users = await app.fp.visitors.usersOf(await visitorNow(app, client));
      found.push([users.length, (await assess(app, client)).decision]);
    }
    expect([found, await app.rows('visitors'), app.errors]).toEqual([
      Array(30).fill([1, 'accept']),
      30,
      [],
    ]);
  });

  test('uses go with their browser, and a deny entry covers both until it is reviewed', async () => {
    const app = await guardedApp({ refuse: { limits: [limit] } }, { dialect, options: OPEN });
    const { risk } = app.fp;
    const [a, b] = await twins(app);
    expect(await statuses(b, b, b, b)).toEqual([200, 200, 200, 429]);
    await risk.deny({ visitorId: b.visitorId }, 'card testing');
    expect(await statuses(a, b)).toEqual([403, 403]);
    const split = await visitorNow(app, b);
    const covering = { list: 'deny', note: 'card testing', needsReview: true };
    expect([split === a.visitorId, await risk.entries()]).toMatchObject([
      false,
      [covering, covering],
    ]);
    const page = async (path) => (await app.client().get(ADMIN + path)).text;
    expect(await page('/lists')).toContain('need a review');
    expect(await page(`/visitor?id=${a.visitorId}`)).toMatch(
      new RegExp(`Review this entry.*Look-alikes.*${split}`, 's'),
    );

    await risk.unlist({ visitorId: a.visitorId });
    expect([await risk.entries(), await statuses(a, b)]).toEqual([[], [200, 429]]);
    await risk.deny({ eventId: b.eventId });
    expect(await statuses(a, b)).toEqual([200, 403]);
    expect(await page(`/event?id=${b.eventId}`)).toMatch(/this browser.*Denied/s);
    expect(await page('/lists')).not.toContain('review');
    expect(app.errors).toEqual([]);
  });
});

test('an entry that is confirmed for one part outlasts that of the other', async () => {
  const app = await guardedApp({ refuse: {} });
  const [a, b] = await twins(app);
  await app.fp.risk.deny({ visitorId: a.visitorId });
  await statuses(a, b);
  await app.fp.risk.deny({ visitorId: await visitorNow(app, b) });
  await app.fp.risk.unlist({ visitorId: a.visitorId });
  expect(await statuses(a, b)).toEqual([200, 403]);
});

test('trust survives a split, and an allowance does not pass to the look-alike', async () => {
  const app = await startApp();
  const [a, b] = await twins(app);
  await app.fp.risk.allow({ visitorId: a.visitorId });
  await app.during(b, (req) => app.fp.visitors.trust(req, 'bob'));
  for (const client of [a, b]) await client.get('/page/a');
  const trusted = (client) => app.during(client, (req) => app.fp.visitors.isTrusted(req, 'bob'));
  expect([await trusted(a), await trusted(b), await app.rows('visitors')]).toEqual([
    false,
    true,
    2,
  ]);
  expect((await assess(app, b)).reasons).toEqual([]);
});

test('under one session key, two tabs are not split and two browsers are', async () => {
  const clock = shiftClock();
  const app = await startApp({ options: { sessionKey: () => 'one key' } });
  const [a, b] = await twins(app);
  const browse = async (path) => {
    for (const client of [a, b]) await client.get(path);
    return app.rows('visitors');
  };
  expect(await browse('/page/at-once')).toBe(1);
  clock.offset = MINUTE;
  expect(await browse('/page/later')).toBe(2);
  expect([await visitorNow(app, a), (await visitorNow(app, b)) === a.visitorId]).toEqual([
    a.visitorId,
    false,
  ]);
});

test('a session that another process began during the split follows with its next request', async () => {
  const app = await startApp();
  const [a, b] = await twins(app);
  for (const client of [a, b]) await client.get('/page/a');
  const split = await visitorNow(app, b);
  for (const table of ['sessions', 'events'])
    await app.dataSource.query(`UPDATE fingerprint_${table} SET visitor_id = 1`);
  await b.get('/page/b');
  expect(await app.events({ visitorId: split })).toHaveLength(3);
});

test('with nothing to split, a request takes no more statements for having look-alikes', async () => {
  const app = await startApp({ options: { debounceMs: 0 } });
  const [a, b] = await twins(app);
  const [alone, counts] = [await laptop(app, {}, 'Z'), []];
  for (const client of [a, b, alone, a, b, alone]) {
    app.statements.length = 0;
    await client.get('/page/a');
    counts.push(app.statements.length);
  }
  expect(counts.slice(3)).toEqual(Array(3).fill(counts[5]));
  expect(app.statements.filter((text) => /cookies|guests|look_alikes/.test(text))).toHaveLength(1);
});
