import { at, submit, textOf, tokenOf } from '../support/admin-pages.js';
import { OPEN } from '../support/admin.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { FIREFOX } from '../support/client.js';
import { DAY, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

async function startSite(setup = {}) {
  const app = await startApp(setup);
  const { visitors } = app.fp;
  const trusted = (client, user = 'u') =>
    app.during(client, (req) => visitors.isTrusted(req, user));
  return Object.assign(app, {
    trust: (client, user = 'u', options = undefined) =>
      app.during(client, (req) => visitors.trust(req, user, options)),
    trusted,
    async each(...clients) {
      const answers = [];
      for (const client of clients) answers.push(await trusted(client));
      return answers;
    },
    /** Another browser, with this one's visitor cookie as it is now. */
    copyOf(client) {
      const copy = app.client();
      copy.cookies.set('fp_visitor', client.cookies.get('fp_visitor'));
      return copy;
    },
  });
}

test.each(ADAPTERS)('on %s, trust issues the cookie and no session', async (adapter) => {
  const app = await startSite({ adapter });
  const client = app.client();
  expect(await app.trusted(client)).toBe(false);
  const { visitors } = app.fp;
  const both = async (req) => [await visitors.trust(req, 7), await visitors.isTrusted(req, '7')];
  expect(await app.during(client, both)).toEqual([true, true]);
  expect([...client.cookies.keys()]).toEqual(['fp_visitor']);
  expect([await app.trusted(client, '7'), await app.trusted(client, '8')]).toEqual([true, false]);
  expect(await app.trusted(app.client(), '7')).toBe(false);
  const stored = JSON.stringify(await app.dataSource.query('SELECT * FROM fingerprint_trust'));
  const [random, , proof] = client.cookies.get('fp_visitor').split('.');
  for (const secret of [random, proof]) expect(stored).not.toContain(secret);
});

describe.each(DIALECTS)('trust in %s', (dialect) => {
  test('follows the browser through a merge and a split, and is withdrawn by visitor', async () => {
    const app = await startSite({ dialect });
    const [one, two] = [app.client(), app.client()];
    const first = (await one.capture(computer('A'))).visitorId;
    await app.trust(one);
    expect((await two.capture(computer('A'))).visitorId).toBe(first);
    expect(await app.each(one, two)).toEqual([true, false]);
    await app.trust(two);
    await one.capture(computer('A'));
    const second = (await two.capture(computer('A'))).visitorId;
    expect(second).not.toBe(first);
    expect(await app.each(one, two)).toEqual([true, true]);
    await app.trust(two, 'other');
    expect(await app.fp.visitors.distrust('u', second)).toBe(1);
    expect(await app.each(one, two)).toEqual([true, false]);
    expect(await app.fp.visitors.distrust('u', 'unknown')).toBe(0);
    expect(await app.fp.visitors.distrust('u')).toBe(1);
    expect([await app.trusted(one), await app.trusted(two, 'other')]).toEqual([false, true]);
  });

  test('a cookie that it issued is matched at its first capture, once', async () => {
    const app = await startSite({ dialect });
    const { visitorId } = await app.client().capture(computer('A'));
    const client = app.client();
    await app.trust(client);
    const stale = app.copyOf(client);
    const capture = async (one) => app.fp.events.get((await one.capture(computer('A'))).eventId);
    expect(await capture(client)).toMatchObject({ visitorId, browser: { match: 'exact' } });
    expect(await capture(stale)).toMatchObject({ visitorId, browser: { match: 'cookie' } });
    expect(await app.trusted(client)).toBe(true);
    expect(await app.fp.visitors.distrust('u', null)).toBe(0);
    expect(await app.fp.visitors.distrust('u', visitorId)).toBe(1);
    expect(await app.trusted(client)).toBe(false);
  });

  test('a cookie that was planted or copied before the sign-in gains nothing', async () => {
    const app = await startSite({ dialect });
    const planter = app.client();
    await planter.capture(computer('A'));
    const plain = app.copyOf(planter);
    await app.trust(planter, 'planter');
    const victim = app.copyOf(planter);
    await app.trust(victim);
    expect(await app.each(victim, planter, plain)).toEqual([true, false, false]);
    // Nor does a new secret for the same cookie bring the victim's trust along.
    await app.trust(planter, 'planter');
    expect(await app.each(victim, planter)).toEqual([true, false]);
  });

  test('ends after its days, whatever the retention, and is then pruned', async () => {
    const clock = shiftClock();
    const app = await startSite({ dialect, options: { privacy: { retentionDays: 2 } } });
    const client = app.client();
    await app.trust(client);
    await app.trust(client, 'brief', { days: 1 });
    const { headers } = await client.post('/fingerprint', { id: 'a' });
    const seconds = Number(/fp_visitor=.*?Max-Age=(\d+)/.exec(String(headers['set-cookie']))[1]);
    expect(seconds / 86_400).toBeCloseTo(30, 1);
    clock.offset = 29 * DAY;
    expect(await app.trusted(client, 'brief')).toBe(false);
    await app.fp.privacy.prune();
    expect([await app.rows('visitors'), await app.rows('trust')]).toEqual([0, 1]);
    expect(await app.trusted(client)).toBe(true);
    clock.offset = 30 * DAY;
    expect([await app.trusted(client), await app.fp.sessions.devicesFor('u')]).toEqual([false, []]);
    await app.fp.privacy.prune();
    expect(await app.rows('trust')).toBe(0);
  });

  test('is listed, exported and erased, with or without a capture', async () => {
    const app = await startSite({ dialect });
    const signedIn = (headers = {}) => app.client({ 'x-user': 'u', ...headers });
    const [captured, recorded, untrusted] = [
      signedIn(),
      signedIn({ 'user-agent': FIREFOX }),
      signedIn({ 'accept-language': 'fr' }),
    ];
    const unseen = app.client({ 'user-agent': 'Unseen/1' });
    const { visitorId } = await captured.capture(computer('A'));
    for (const client of [recorded, untrusted]) await client.get('/page/a');
    for (const client of [captured, recorded, unseen]) await app.trust(client);
    await app.trust(unseen, 'other');
    const trustedUntil = expect.any(Date);
    expect(await app.fp.sessions.devicesFor('u')).toMatchObject([
      { visitorId: null, userAgent: 'Unseen/1', lastIp: null, trustedUntil },
      { visitorId: null, browser: 'Chrome', trustedUntil: null },
      { visitorId: null, browser: 'Firefox', lastIp: '127.0.0.1', trustedUntil },
      { visitorId, trustedUntil },
    ]);
    const exported = async (subject) => (await app.fp.privacy.export(subject)).trustedBrowsers;
    expect(await exported({ userId: 'u' })).toHaveLength(3);
    expect(await exported({ visitorId })).toMatchObject([
      { userId: 'u', visitorId, client: { browser: 'Chrome' }, trustedUntil },
    ]);

    await app.fp.privacy.erase({ visitorId });
    expect(await app.each(captured, recorded, unseen)).toEqual([false, true, true]);
    await app.fp.privacy.erase({ userId: 'u' });
    expect(await app.each(recorded, unseen)).toEqual([false, false]);
    expect([await app.rows('trust'), await app.trusted(unseen, 'other')]).toEqual([1, true]);
  });
});

test("the agent's token is trusted only where the host says so", async () => {
  const app = await startSite();
  const [accepting, { visitors }] = [{ acceptToken: true }, app.fp];
  const holder = async () => {
    const { token, visitorId } = await app
      .client()
      .capture(computer('A'), { 'content-language': 'fp1.' });
    return Object.assign(app.client({ 'x-fingerprint-token': token }), { visitorId });
  };
  const accepted = (client) => app.during(client, (req) => visitors.isTrusted(req, 'u', accepting));
  const [page, twin] = [await holder(), await holder()];
  await app.trust(page);
  page.cookies.clear();
  expect(await accepted(page)).toBe(false);
  expect([await app.trust(page, 'u', accepting), page.cookies.size]).toEqual([true, 0]);
  expect([await accepted(page), await app.trusted(page), await accepted(twin)]).toEqual([
    true,
    false,
    false,
  ]);
  await visitors.distrust('u', page.visitorId);
  expect(await accepted(page)).toBe(false);
});

test('without consent it stores nothing and sets no cookie', async () => {
  const app = await startSite({ options: { privacy: { honorGpc: true } } });
  const client = app.client({ 'sec-gpc': '1' });
  expect(await app.trust(client)).toBe(false);
  expect([client.cookies.size, await app.rows('trust')]).toEqual([0, 0]);
});

test('a user has at most 100 trusted browsers', async () => {
  const app = await startSite();
  const clients = Array.from({ length: 101 }, () => app.client());
  for (const client of clients) await app.trust(client);
  expect(await app.each(clients[0], clients[1], clients[100])).toEqual([false, true, true]);
});

test('bad input is refused, a late call and a failed database give false', async () => {
  const app = await startSite({
    after: (host, fp) =>
      host.get('/late', (req, res) => void (late = fp.visitors.trust(res.end() && req, 'late'))),
  });
  let late;
  const client = app.client();
  for (const days of [0, 401, '30', NaN])
    await expect(app.trust(client, 'u', { days })).rejects.toThrow('options.days must be');
  await expect(app.fp.visitors.distrust('u', 5)).rejects.toThrow('visitorId must be');
  await client.get('/late');
  expect([await late, await app.rows('trust')]).toEqual([false, 0]);
  expect(app.errors.splice(0)[0].message).toContain('before the response is sent');

  await app.trust(client);
  await app.dataSource.query('ALTER TABLE fingerprint_trust RENAME COLUMN user_id TO gone');
  expect([await app.trusted(client), await app.trust(client)]).toEqual([false, false]);
  expect(app.errors).toHaveLength(2);
  await expect(app.fp.visitors.distrust('u')).rejects.toThrow();
});

test('the admin shows it and withdraws it, and the API lists it', async () => {
  const key = 'k'.repeat(32);
  const app = await startSite({ options: { ...OPEN, api: { keys: [key] } } });
  const [staff, captured, unseen] = [app.client(), app.client(), app.client()];
  const { visitorId } = await captured.capture(computer('A'));
  for (const client of [captured, unseen]) await app.trust(client);
  const page = async (path, query) => textOf((await staff.get(at(path, query))).text);
  expect(await page('/user', { id: 'u' })).toMatch(/Trusted browsers.*Those without a visitor/);
  expect(await page('/visitor', { id: visitorId })).toContain('Trusted browsers');
  for (const path of ['/export', '/erase'])
    expect((await staff.get(at(path, { kind: 'user', id: 'u' }))).status).toBe(200);
  const { body } = await staff.get('/fingerprint/api/v1/users/u/devices', {
    authorization: `Bearer ${key}`,
  });
  expect(Date.parse(body.items[0].trustedUntil)).toBeGreaterThan(Date.now() + 29 * DAY);

  const withdraw = async (which) => {
    const answer = await submit(staff, '/distrust', {
      token: await tokenOf(staff),
      id: 'u',
      which,
    });
    return textOf((await staff.get(answer.headers.location)).text);
  };
  expect((await submit(staff, '/distrust', { id: 'u', which: ':all' })).status).toBe(403);
  expect(await withdraw(':uncaptured')).toContain('Trust was withdrawn');
  expect(await app.each(captured, unseen)).toEqual([true, false]);
  expect(await withdraw(':uncaptured')).toContain('nothing changed');
  expect(await withdraw(visitorId)).toContain('Trust was withdrawn');
  expect(await app.trusted(captured)).toBe(false);
});
