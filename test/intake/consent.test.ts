import { ADAPTERS, startApp } from '../support/app.js';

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
