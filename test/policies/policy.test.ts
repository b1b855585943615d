import { connect } from 'node:net';
import { FingerprintPolicy } from '../../src/index.js';
import { ADAPTERS, eventually } from '../support/app.js';
import { computer } from '../support/captures.js';
import { GOOGLEBOT } from '../support/client.js';
import { DAY, shiftClock } from '../support/clock.js';
import { limit, from, guardedApp, statuses } from '../support/policy.js';

describe.each(ADAPTERS)('a policy on %s', (adapter) => {
  test('refuses without saying why, flags for the handler, and records both', async () => {
    const app = await guardedApp(
      { refuse: { decisions: ['reject'] }, flag: { bots: ['declared'] } },
      { adapter },
    );
    const automated = app.client();
    await automated.capture(computer('A', {}, { webdriver: true }));
    const refused = await automated.get('/guarded');
    expect([refused.status, refused.body]).toEqual([
      403,
      { error: { code: 'refused', message: 'This request was refused.' } },
    ]);
    expect((await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded')).body).toMatchObject({
      action: 'flag',
      causes: ['bot:declared'],
      assessment: { score: 50 },
    });
    expect((await app.client().get('/guarded')).body).toMatchObject({
      action: 'allow',
      causes: [],
    });
    expect(await app.events({ kind: 'custom' })).toMatchObject([
      { custom: { name: 'policy.flag' } },
      {
        custom: { name: 'policy.refuse', source: 'server' },
        tags: { causes: ['decision:reject'] },
      },
    ]);
  });

  test('answers a used-up limit with 429 until its window has passed', async () => {
    const app = await guardedApp({ refuse: { limits: [{ ...limit, max: 1 }] } }, { adapter });
    const [client, clock] = [app.client(), shiftClock()];
    expect(await statuses(client, client)).toEqual([200, 429]);
    expect(Number((await client.get('/guarded')).headers['retry-after'])).toBeGreaterThan(86_000);
    clock.offset = DAY;
    expect(await statuses(client, client)).toEqual([200, 429]);
  });
});

test('neither OPTIONS nor hanging up gets past the deny list', async () => {
  let passed;
  const before = (host) =>
    host.use('/guarded', (req, _res, next) =>
      req.headers['x-late'] ? req.socket.once('close', () => next()) : next(),
    );
  const after = (host) => host.use('/guarded', (_req, _res, next) => ((passed = 'seen'), next()));
  const app = await guardedApp({ refuse: { decisions: ['reject'] } }, { before, after });
  app.host.handler = async () => (passed = 'handled');
  await app.fp.risk.deny({ ip: '127.0.0.1' });
  connect(Number(new URL(app.url).port), '127.0.0.1')
    .end('POST /guarded HTTP/1.1\r\nHost: a\r\nX-Late: 1\r\n\r\n')
    .resume();
  await eventually(() => expect(passed).toBeDefined());
  expect([(await app.client().send('options', '/guarded')).status, passed]).toEqual([403, 'seen']);
});

test('the deny list refuses and the allow list exempts', async () => {
  const app = await guardedApp({ refuse: { bots: ['declared'] } });
  await app.fp.risk.deny({ ip: '203.0.113.1' });
  await app.fp.risk.allow({ ip: '203.0.113.2' });
  const crawler = (n) => app.client({ ...from(n), 'user-agent': GOOGLEBOT });
  expect(await statuses(app.client(from(1)), crawler(2), crawler(3))).toEqual([403, 200, 403]);
});

test('a report-only refusal does not hide the flag of another policy', async () => {
  const after = (host, fp) =>
    host.use('/guarded', fp.policy({ refuse: { bots: ['declared'] }, reportOnly: true }));
  const app = await guardedApp({ flag: { bots: ['declared'] } }, { after });
  expect((await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded')).body.action).toBe('flag');
});

test('report-only mode judges and refuses nothing', async () => {
  const app = await guardedApp({ refuse: { bots: ['declared'] }, reportOnly: true });
  expect(await app.client({ 'user-agent': GOOGLEBOT }).get('/guarded')).toMatchObject({
    status: 200,
    body: { action: 'refuse' },
  });
  expect(await app.events()).toMatchObject([{ tags: { reportOnly: true } }]);
});

test.each([
  [undefined, 200],
  ['refuse', 503],
])('with onStorageFailure: %s a storage failure gives %i', async (onStorageFailure, status) => {
  const app = await guardedApp({
    refuse: { limits: [limit], bots: ['declared'] },
    onStorageFailure,
  });
  await app.dataSource.query('DROP TABLE fingerprint_list_entries');
  expect(await statuses(app.client(), app.client({ 'user-agent': GOOGLEBOT }))).toEqual([
    status,
    403,
  ]);
  expect(app.errors[0].message).toContain('A policy could not be checked');
});

test('wrong rules stop the start', () => {
  expect(() =>
    FingerprintPolicy({ refuse: { limits: [{ ...limit, per: 'day' }] } } as any),
  ).toThrow('rules.refuse.limits[0].per must be one of');
  expect(() => FingerprintPolicy({})).toThrow('refuse or flag');
});
