import { ADAPTERS, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DAY, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';

const [PAGE, OTHER] = ['https://page.example', 'https://other.example'];
const start = (setup: any = {}) =>
  startApp({ ...setup, options: { allowedOrigins: [PAGE, OTHER], ...setup.options } });

/** What the agent does with `token: true`. */
async function capture(app, token = 'fp1.', body = computer('A'), client = app.client()) {
  const answer = await client.post('/fingerprint', JSON.stringify(body), {
    origin: PAGE,
    'content-type': 'text/plain',
    'content-language': token,
  });
  expect([answer.status, answer.headers['set-cookie']]).toEqual([200, undefined]);
  return answer.body;
}

/** A request of the page's own, which keeps no cookie. */
const page = (app, token, more = {}) =>
  app.client({ origin: PAGE, 'x-fingerprint-token': token, ...more });
const eventOf = async (client) => (await client.get('/current')).body.event;

describe.each([
  ...ADAPTERS.map((adapter) => [adapter, 'sqlite']),
  ...DIALECTS.slice(1).map((dialect) => ['express', dialect]),
])('a token on %s and %s', (adapter, dialect) => {
  test('stands for the session and the browser', async () => {
    const policy = { refuse: { bots: ['automation'] } };
    const sessionOptions = { saveUninitialized: true };
    const app = await start({ adapter, dialect, policy, sessionOptions });
    const first = await capture(app);
    const bearer = { 'x-user': 'u', authorization: 'Bearer secret' };
    await page(app, first.token, bearer).get('/page/a');
    const { token, eventId, visitorId } = await capture(app, first.token);
    await app.client({ ...bearer, 'content-language': token }).get('/page/a');
    await page(app, token).get('/page/a');

    expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(1);
    expect([await app.rows('sessions'), await app.fp.sessions.keysFor('u')]).toEqual([1, []]);
    expect(await app.fp.sessions.devicesFor('u')).toMatchObject([{ visitorId: first.visitorId }]);
    const verify = (client) => app.during(client, (req) => app.fp.events.verify(req, eventId));
    expect((await verify(app.client(bearer))).reason).toBe('wrong_session');
    expect((await verify(page(app, token, bearer))).event).toMatchObject({
      visitorId,
      browser: { match: 'cookie' },
    });
    const robot = await capture(app, 'fp1.', computer('B', {}, { webdriver: true }));
    const status = async (held) => (await page(app, held).get('/guarded')).status;
    expect([await status(token), await status(robot.token)]).toEqual([200, 403]);
    expect(token).toMatch(/^[A-Za-z\d*.-]{1,128}$/);
    expect(await dump(app)).not.toMatch(
      new RegExp(`fp1\\.|${token.split('.')[1].replaceAll('*', '.')}`),
    );
    expect(app.errors).toEqual([]);
  });

  test.each(['user', 'visitor'])('ends with the erasure of its %s', async (kind) => {
    const app = await start({ adapter, dialect });
    const { token, visitorId } = await capture(app);
    const before = await eventOf(page(app, token, { 'x-user': 'u' }));
    await app.fp.privacy.erase(kind === 'user' ? { userId: 'u' } : { visitorId });
    const after = [await eventOf(page(app, token)), await eventOf(page(app, token))];
    expect(new Set([before, ...after].map((event) => event.sessionId)).size).toBe(3);
    const renewed = await capture(app, token);
    expect(renewed.token.split('.')[1]).not.toBe(token.split('.')[1]);
    expect((await eventOf(page(app, token))).visitorId).toBeNull();
  });
});

test("a forged, expired or other site's token is ignored", async () => {
  const [app, elsewhere] = [
    await start({ options: { privacy: { retentionDays: 30 } } }),
    await start(),
  ];
  const { token, visitorId, eventId } = await capture(app);
  const visitorOf = async (...args) => (await eventOf(page(app, ...args))).visitorId;
  expect(await visitorOf(token)).toBe(visitorId);
  const parts = token.split('.');
  const changed = parts.map((part, i) =>
    parts.with(i, (part[0] === 'a' ? 'b' : 'a') + part.slice(1)).join('.'),
  );
  const made = [`fp1.${visitorId}`, `fp1.${eventId}`, `${token}a`, `fp1.${'.'.repeat(8000)}`];
  for (const forged of [...changed, ...made, (await capture(elsewhere)).token])
    expect(await visitorOf(forged)).toBeNull();
  expect(await visitorOf(token, { origin: OTHER })).toBeNull();
  shiftClock().offset = 30 * DAY;
  expect(await visitorOf(token)).toBeNull();
});

test('another process honours a token, and its erasure', async () => {
  const app = await start();
  const other = await start({ database: app.database });
  const { token, visitorId } = await capture(app);
  expect((await eventOf(page(other, token))).visitorId).toBe(visitorId);
  await app.fp.privacy.erase({ visitorId });
  expect((await capture(other, token)).token.split('.')[1]).not.toBe(token.split('.')[1]);
});

test("after a day's pause the browser has a new session", async () => {
  const app = await start();
  const first = await capture(app);
  shiftClock().offset = DAY;
  const second = await capture(app, first.token);
  const [a, b] = [await app.fp.events.get(first.eventId), await app.fp.events.get(second.eventId)];
  expect([b.visitorId, b.browser.match, b.sessionId === a.sessionId]).toEqual([
    a.visitorId,
    'cookie',
    false,
  ]);
});

test('a cookie does not restore a token, nor a token a cookie', async () => {
  const app = await start();
  const client = app.client();
  const byCookie = await client.capture(computer('A'));
  const unlike = computer('B', { platform: 'Linux x86_64', timezone: 'UTC' });
  const byToken = await capture(app, 'fp1.', unlike, client);
  expect([byCookie.token, byToken.visitorId === byCookie.visitorId]).toEqual([undefined, false]);
  expect((await page(app, byToken.token).get('/page/a')).headers['set-cookie']).toBeUndefined();
});

test('the consent function can go by the token', async () => {
  const app = await start({ options: { privacy: { consent: (_req, { token }) => token } } });
  const { token } = await capture(app);
  expect((await eventOf(page(app, token))).kind).toBe('request');
  for (const none of ['fp1.', `${token}a`, '']) expect(await eventOf(page(app, none))).toBeNull();
});

test("beside the host's own session, keysFor gives the host's key", async () => {
  const app = await start();
  const { token, eventId } = await capture(app);
  const client = page(app, token);
  await app.login(client, 'u');
  const [key, { ok }] = await app.during(client, async (req) => [
    req.sessionID,
    await app.fp.events.verify(req, eventId),
  ]);
  expect([await app.fp.sessions.keysFor('u'), ok]).toEqual([[key], true]);
});
