import Keyv from 'keyv';
import { redact } from '../../src/intake/redact.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { dump } from '../support/dump.js';
import { BERLIN, cityFile } from '../support/mmdb.js';

const REFUSALS = {
  'the consent function': [{ consent: async (req) => !req.headers['x-no'] }, { 'x-no': '1' }],
  'a consent function that throws': [
    { consent: (req) => !req.headers['x-no'] || req.missing.property },
    { 'x-no': '1' },
  ],
  'an answer that is not true': [
    { consent: (req) => req.headers['x-no'] ?? true },
    { 'x-no': 'yes' },
  ],
  'Global Privacy Control': [{ honorGpc: true }, { 'sec-gpc': '1' }],
  'Do Not Track': [{ honorDnt: true }, { dnt: '1' }],
};

describe.each(ADAPTERS)('on %s', (adapter) => {
  test.each(Object.entries(REFUSALS))(
    '%s leaves no row and no cookie',
    async (_name, [privacy, headers]) => {
      const app = await startApp({ adapter, options: { privacy } });
      const client = app.client({ ...headers, 'x-user': 'u' });
      expect((await client.get('/page/a')).status).toBe(200);
      await client.get('/remember');
      expect((await client.get('/current')).body).toEqual({ event: null });
      expect(await client.get('/fingerprint?next=/é')).toMatchObject({
        status: 302,
        headers: { location: '/%C3%A9' },
      });
      expect((await client.get('/fingerprint?next=//other.example')).status).toBe(400);
      expect((await client.get('/fingerprint/consent')).body).toEqual({ allowed: false });
      expect(await client.capture('abc')).toEqual({ eventId: null, visitorId: null });
      await client.post('/fingerprint/events', {
        events: [{ key: 'k'.repeat(16), kind: 'pageview', url: app.url }],
      });
      expect(await app.during(client, (req) => app.fp.events.track(req, 'n'))).toBeNull();
      expect([client.cookies.size, app.fp.stats().written, await app.rows('sessions')]).toEqual([
        0, 0, 0,
      ]);

      await app.client().get('/page/a');
      expect(await app.rows('events')).toBe(1);
    },
  );
});

test('a login without consent is not linked', async () => {
  const app = await startApp({ options: { privacy: { consent: () => false } } });
  await app.login(app.client(), 'u');
  expect(await app.fp.sessions.keysFor('u')).toEqual([]);
});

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

test('credentials reach neither the database, the cache nor the query log, and counts still work', async () => {
  const store = new Map();
  const app = await startApp({ options: { cache: new Keyv({ store }) } });
  const client = app.client({ 'x-user': 'u' });
  await client.get('/page/a?page=2&Token=SECRET&utm_source=x', {
    referer: 'https://SECRET:SECRET@r.example/?api_key=SECRET#id_token=SECRET',
  });
  await client.get(
    app.fp.redirectUrl(`/login?next=${encodeURIComponent('/reset?password=SECRET')}`),
  );
  await client.capture({ id: 'a', url: 'https://SECRET@a.example/?signature=SECRET' });
  expect(await app.rows('events')).toBe(3);
  expect(JSON.stringify([await dump(app), [...store], app.statements])).not.toContain('SECRET');
  expect(await app.fp.hits.count(`${app.url}/page/a?page=2&Token=another&utm_source=x`)).toBe(1);

  const [key] = await app.fp.sessions.keysFor('u');
  const shown = [
    await app.events(),
    await app.fp.sessions.listFor('u'),
    await app.fp.privacy.export({ userId: 'u' }),
    app.statements,
  ];
  expect(JSON.stringify(shown)).not.toContain(key);
});

test.each([
  ['/a?x=1&y=a%20b+c&tokens=1&mail=a@b.example', '/a?x=1&y=a%20b+c&tokens=1&mail=a@b.example'],
  [
    '/a?%74oken=S&user[token]=S&token[]=S',
    '/a?%74oken=redacted&user[token]=redacted&token[]=redacted',
  ],
  ['/?n=?token=S%26\ud800', '/?n=%3Ftoken%3Dredacted%26'],
  ['/a;token=S?b=1', '/a;token=redacted'],
  ['/?next=/b?token=S&c=1', '/?next=%2Fb%3Ftoken%3Dredacted&c=1'],
  ['/?next=https%3A%2F%2Fu%3AS%40h%2F', '/?next=https%3A%2F%2Fh%2F'],
  ['/?next=%252F%253Ftoken%253DS', '/?next=%252F%253Ftoken%253Dredacted'],
])('%s is stored as %s', (url, stored) => expect(redact(url, ['token'])).toBe(stored));

test('a credential is removed at any depth of nesting', () => {
  let url = '/?token=SECRET';
  for (let depth = 0; depth < 12; depth++) {
    url = `/?next=${encodeURIComponent(url)}`;
    expect(redact(url, ['token'])).not.toContain('SECRET');
  }
});
