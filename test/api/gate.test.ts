import { MINUTE, shiftClock } from '../support/clock.js';
import { KEY, NEXT_KEY, bearer, startApi } from '../support/api.js';

test('each key has its own rate', async () => {
  const clock = shiftClock();
  const { call } = await startApi({}, { perMinute: 2 });
  const health = (key) => call('get', '/health', undefined, bearer(key));
  await health(KEY);
  clock.offset = MINUTE / 2;
  expect((await health(KEY)).status).toBe(200);
  const refused = await health(KEY);
  expect(refused.status).toBe(429);
  expect(Number(refused.headers['retry-after'])).toBeLessThanOrEqual(30);
  expect((await health(NEXT_KEY)).status).toBe(200);
  clock.offset += refused.headers['retry-after'] * 1000;
  expect((await health(KEY)).status).toBe(200);
});

test('an address that guesses keys is held off for the rest of the minute', async () => {
  const clock = shiftClock();
  const { call } = await startApi({ trustProxy: 'loopback' }, { perMinute: 5 });
  const from = (ip, key) =>
    call('get', '/health', undefined, { ...bearer(key), 'x-forwarded-for': ip });
  for (let i = 1; i <= 60; i++) expect((await from(`2001:db8::${i}`, i)).status).toBe(401);
  const refused = await from('2001:db8::ffff', KEY);
  expect(refused.status).toBe(429);
  expect((await from('192.0.2.1', KEY)).status).toBe(200);
  clock.offset = refused.headers['retry-after'] * 1000;
  expect((await from('2001:db8::1', KEY)).status).toBe(200);
});
