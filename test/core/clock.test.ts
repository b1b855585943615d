// A clock that steps back, or was ahead for a while.
import { startSite } from '../support/admin.js';
import { bearer, KEY, startApi } from '../support/api.js';
import { startApp, testDatabase } from '../support/app.js';
import { DAY, HOUR, MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { guardedApp, statuses } from '../support/policy.js';

test("a step back does not lengthen the API's rate windows", async () => {
  const clock = shiftClock();
  const { call } = await startApi({}, { perMinute: 1 });
  const health = async (key) => (await call('get', '/health', undefined, bearer(key))).status;
  expect([await health(KEY), await health(KEY)]).toEqual([200, 429]);
  for (let i = 0; i < 60; i++) await health('wrong');
  expect(await health('wrong')).toBe(429);
  clock.offset = MINUTE - HOUR;
  expect([await health('wrong'), await health(KEY), await health(KEY)]).toEqual([401, 200, 429]);
});

test.each([true, false])("nor a policy's window (consent: %s)", async (allowed) => {
  const clock = shiftClock();
  const limits = [{ name: 'tries', max: 1, per: 'address', windowMs: MINUTE }];
  const options = { privacy: { consent: () => allowed } };
  const client = (await guardedApp({ refuse: { limits } }, { options })).client();
  expect(await statuses(client, client)).toEqual([200, 429]);
  clock.offset = -HOUR;
  await client.get('/guarded');
  expect(Number((await client.get('/guarded')).headers['retry-after'])).toBeLessThanOrEqual(60);
  clock.offset += MINUTE + 1000;
  expect(await statuses(client, client)).toEqual([200, 429]);
});

test('repeats are still debounced after the step', async () => {
  const clock = shiftClock();
  const app = await startApp();
  const client = app.client();
  await client.get('/page/a');
  clock.offset = -HOUR;
  for (let i = 0; i < 3; i++) await client.get('/page/a');
  expect(await app.rows('events')).toBe(2);
});

test('a user who was erased before the step is recorded after it', async () => {
  const clock = shiftClock();
  const app = await startApp();
  await app.client({ 'x-user': 'u' }).get('/page/a');
  await app.fp.privacy.erase({ userId: 'u' });
  clock.offset = -HOUR;
  await app.client({ 'x-user': 'u' }).get('/page/b');
  expect(await app.events()).toMatchObject([{ userId: 'u', url: `${app.url}/page/b` }]);
});

test.each(DIALECTS)(
  'on %s sessions dated in the future do not end the pruning',
  async (dialect) => {
    const site = await startSite(await testDatabase(dialect), { privacy: { retentionDays: 1 } });
    for (const [round, days] of [30, -30, 30, -30].entries()) {
      for (let i = 0; i < (days > 0 ? 450 : 5); i++)
        site.view({ key: `${round} ${i}`, at: Date.now() + days * DAY });
      await site.flush();
    }
    expect(await site.privacy.prune()).toMatchObject({ events: 10, sessions: 10 });
  },
);
