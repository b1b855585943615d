import { startApp, afterTest } from '../support/app.js';
import { dump } from '../support/dump.js';
import { BERLIN, cityFile } from '../support/mmdb.js';
import { jest } from '@jest/globals';

test.each([
  ['full', BERLIN, '2001:db8:1:2::3'],
  ['masked', '203.0.113.0', '2001:db8:1::'],
  ['none', null, null],
])("privacy.ip '%s' stores %s, and the place is found first", async (ip, v4, v6) => {
  const app = await startApp({
    trustProxy: true,
    options: { privacy: { ip }, geo: { city: cityFile() } },
  });
  await app.client({ 'x-forwarded-for': '2001:db8:1:2::3' }).get('/page/a');
  const { eventId } = await app.client({ 'x-forwarded-for': BERLIN }).capture('abc');
  expect((await app.events()).map((event) => event.ip)).toEqual([v4, v6]);
  expect((await app.fp.risk.assess(eventId)).signals.location.data.city).toBe('Berlin');
  expect(await app.events({ ip: BERLIN })).toHaveLength(v4 ? 1 : 0);
  expect((await dump(app)).includes(BERLIN)).toBe(ip === 'full');
});

test('a page load and a fetch of one browser share their hash', async () => {
  const app = await startApp();
  const client = app.client({ 'accept-language': 'en' });
  await client.get('/page/load', {
    accept: 'text/html',
    'sec-fetch-mode': 'navigate',
    'sec-ch-ua-model': '""',
  });
  await client.post('/page/fetch', {}, { accept: 'application/json', referer: app.url });
  await client.get('/page/other', { 'accept-language': 'de' });
  const [other, fetched, loaded] = (await app.events()).map((event) => event.request.hash);
  expect(fetched).toBe(loaded);
  expect(other).not.toBe(loaded);
});

test('X-Forwarded-For from an untrusted peer is ignored, with one warning', async () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => undefined);
  afterTest(() => warn.mockRestore());
  const app = await startApp();
  const client = app.client({
    'x-forwarded-for': '203.0.113.7',
    'x-forwarded-host': 'evil.example',
  });
  await client.get('/page/a');
  await client.get('/page/b');
  expect(await app.events()).toMatchObject([
    { ip: '127.0.0.1', url: `${app.url}/page/b` },
    { ip: '127.0.0.1' },
  ]);
  expect(warn.mock.calls).toEqual([[expect.stringContaining("'trust proxy'")]]);
});
