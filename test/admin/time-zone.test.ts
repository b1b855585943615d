import { at, textOf } from '../support/admin-pages.js';
import { OPEN, startSite } from '../support/admin.js';
import { startApp } from '../support/app.js';

test('pages show times and take days in the configured zone, and files stay in UTC', async () => {
  const app = await startApp({ options: { ...OPEN, timeZone: 'Europe/Berlin' } });
  const site = await startSite(app.database, {});
  // The clocks went forward on 29 March, which had 23 hours.
  const times = ['03-28T22:59:59', '03-28T23:00:00', '03-29T21:59:59', '03-29T22:00:00'];
  for (const time of times) {
    const step = { key: time, at: Date.parse(`2026-${time}Z`), user: 'ann', cookie: 'a' };
    site.view(step);
    site.capture(step);
  }
  await site.flush();
  const get = async (path, query) => (await app.client().get(at(path, query))).text;
  const timesIn = (html) => [...new Set(textOf(html).match(/2026-\S+ \d\d:\d\d:\d\d/g))];
  const day = { from: '2026-03-29', to: '2026-03-29' };
  for (const list of ['/sessions', '/requests', '/browsers']) {
    expect(timesIn(await get(list, day))).toEqual(['2026-03-29 23:59:59', '2026-03-29 00:00:00']);
    expect(await get(`${list}.csv`, day)).toContain('2026-03-28T23:00:00.000Z');
  }
  const [latest] = await app.events();
  const event = await get('/event', { id: latest.id });
  expect(timesIn(event)).toEqual(['2026-03-30 00:00:00']);
  expect(textOf(event)).toContain('Times and days are in Europe/Berlin.');
  expect(timesIn(await get('/user', { id: 'ann' }))).not.toContain('2026-03-29 22:00:00');
});
