import cookieSession from 'cookie-session';
import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { FIREFOX } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { SECRET } from '../support/hosts.js';

const HOUR = 3_600_000;
const setup = {
  options: { script: { recaptureMs: HOUR } },
  before: (host) => host.set('view engine', 'ejs').set('views', 'test/fixtures/views'),
  after: (host, fp) => host.get('/view', fp.record(), (_req, res) => res.render('page')),
};
const asked = async (client, headers = {}, ms = HOUR) =>
  (await client.get(`/fingerprint/consent?recaptureMs=${ms}`, headers)).body.capturedAt;
const inTag = async (client, headers = {}) =>
  Number(/data-captured="(\d+)"/.exec((await client.get('/view', headers)).text)[1]);

test.each(DIALECTS)('%s: a capture serves until something changes', async (dialect) => {
  const app = await startApp({ ...setup, dialect });
  const other = await startApp({ ...setup, database: app.database });
  const client = app.client();
  const capture = async () =>
    (await app.fp.events.get((await client.capture(computer('a'))).eventId)).createdAt.getTime();
  const answers = async (headers = {}) => [
    await inTag(client, headers),
    await asked(client, headers),
  ];
  const without = async (name) => {
    const copy = app.client();
    copy.cookies = new Map([...client.cookies].filter(([key]) => key !== name));
    return [await inTag(copy), await asked(copy)];
  };

  expect(await answers()).toEqual([0, 0]);
  const first = await capture();
  expect(await answers()).toEqual([first, first]);
  const elsewhere = Object.assign(other.client(), { cookies: client.cookies });
  expect(await asked(elsewhere)).toBe(first);
  expect(await asked(client, {}, 1)).toBe(0);
  expect(await answers({ 'user-agent': FIREFOX })).toEqual([0, 0]);
  expect([await without('fp_visitor'), await without('fp_session')].flat()).toEqual([0, 0, 0, 0]);

  // A cart is the same session under the host's key.
  await app.during(client, (req) => void (req.session.cart = 1));
  expect(await answers()).toEqual([first, first]);

  await app.login(client, 'ann');
  expect(await answers()).toEqual([0, 0]);
  const second = await capture();
  expect(await answers()).toEqual([second, second]);

  await app.fp.privacy.erase({ userId: 'ann' });
  expect(await answers()).toEqual([0, 0]);

  const page = app.client();
  const viaToken = (await page.post('/fingerprint', computer('c'), { 'content-language': 'fp1.' }))
    .body;
  const token = { 'content-language': viaToken.token };
  expect(await asked(page, token)).toBeGreaterThan(second);
  await page.get('/page/me', { 'x-fingerprint-token': viaToken.token, 'x-user': 'bob' });
  expect(await asked(page, token)).toBe(0);
  await page.capture(computer('c'), token);
  expect(await asked(page, token)).toBeGreaterThan(second);
  expect([app.errors, other.errors]).toEqual([[], []]);
});

test('each login under cookie-session captures again, though its key stays', async () => {
  const app = await startApp({ ...setup, session: cookieSession({ secret: SECRET }) });
  const client = app.client();
  for (let round = 0; round < 2; round++) {
    await client.capture(computer('a'));
    expect(await inTag(client)).toBeGreaterThan(0);
    await app.during(client, (req) => void (req.session.user = 'ann'));
    expect(await inTag(client)).toBe(0);
    await client.capture(computer('a'));
    expect(await inTag(client)).toBeGreaterThan(0);
    await app.during(client, (req) => void (req.session = null));
    expect(await inTag(client)).toBe(0);
  }
});

test('the question follows consent, has a rate of its own, and refuses a bad age', async () => {
  const privacy = { consent: (req) => !req.headers['x-no'] };
  const app = await startApp({ options: { privacy, rateLimit: { perSession: 2 } } });
  const client = app.client();
  await client.capture(computer('a'));
  const ask = async (ms, headers = {}) =>
    client.get(`/fingerprint/consent?recaptureMs=${ms}`, headers);

  expect((await ask(HOUR, { 'x-no': '1' })).body).toEqual({ allowed: false });
  for (const bad of ['-1', '1.5', 'soon', '1e99']) expect((await ask(bad)).status).toBe(400);
  expect([await asked(client), await asked(client)]).not.toContain(0);
  expect((await ask(HOUR)).body).toEqual({ allowed: true, capturedAt: 0 });
  await client.capture(computer('a'));
  expect(() => app.fp.scriptTag({ recaptureMs: -1 })).toThrow('recaptureMs must be');
});
