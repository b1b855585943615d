import { ADAPTERS, startApp } from '../support/app.js';

test.each(ADAPTERS)(
  'on %s a skipped request leaves no event, and is linked and judged',
  async (adapter) => {
    const skip = async (req) => req.headers['x-staff'] === '1';
    const policy = { refuse: { bots: ['declared'] } };
    const app = await startApp({ adapter, policy, options: { skip } });
    const staff = app.client({ 'x-staff': '1', 'x-user': 'u' });
    await staff.get('/page/a');
    expect([
      (await staff.get('/current')).body.event,
      await staff.capture('abc'),
      (await staff.get('/fingerprint/consent')).body.allowed,
      (await staff.get('/fingerprint?next=/a')).status,
      await app.during(staff, (req) => app.fp.events.track(req, 'read')),
      (await staff.get('/guarded', { 'user-agent': 'curl/8.0' })).status,
    ]).toEqual([null, { eventId: null, visitorId: null }, false, 302, null, 403]);
    expect([await app.rows('events'), (await app.fp.sessions.keysFor('u')).length]).toEqual([0, 1]);
    await app.client().get('/page/a');
    expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(1);
  },
);

test('a skip that fails is reported, and the record is kept', async () => {
  const app = await startApp({ options: { skip: (req) => req.user.staff } });
  await app.client().get('/page/a');
  expect([await app.rows('events'), app.errors.length]).toEqual([1, 1]);
});
