import axe from 'axe-core';
import { randomUUID } from 'node:crypto';
import { Quartile } from '../../src/reports/traffic/quartile.js';
import { at, linksOf, settled, textOf } from '../support/admin-pages.js';
import { OPEN, startSite } from '../support/admin.js';
import { afterTest, startApp } from '../support/app.js';
import { describeBrowser, launch } from '../support/browser.js';
import { DAY, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

const MARKUP = '"><img src=x onerror=alert(1)>';

/** A reader of one page, who reports on it. */
async function read(app, user, reports) {
  const client = app.client({ 'x-user': user });
  await client.get('/page/a');
  const url = `${app.url}/page/a`;
  const events = reports.map(([name, tags]) => ({
    key: randomUUID(),
    kind: 'measurement',
    url,
    name,
    tags,
  }));
  expect((await client.post('/fingerprint/measurements', { events })).status).toBe(200);
}

const report = (more) => ['page', { view: 'v', part: 0, age: 0, ...more }];
const shown = async (app, path, query = {}) => (await settled(app.client(), at(path, query))).text;

test.each(DIALECTS)('%s: measurements are shown, exported, erased and pruned', async (dialect) => {
  const clock = shiftClock();
  const app = await startApp({ dialect, options: { ...OPEN, privacy: { retentionDays: 2 } } });
  expect(textOf(await shown(app, '/measurements'))).toContain('turn it on with the option');

  const ann = [
    report({ visible: 30_000, scroll: 100, lcp: 3000, inp: 80, cls: 0.05 }),
    [
      'error',
      { message: `Anns ${MARKUP}`, source: 'https://cdn.example/a.js', line: 3, column: 9 },
    ],
    ['click', { label: 'buy' }],
    ['script', { origin: 'https://evil.example' }],
  ];
  await read(app, 'ann', ann);
  await read(app, 'bob', [
    report({ visible: 2000, scroll: 50, lcp: 1000 }),
    ['error', { message: 'Bobs' }],
  ]);

  const html = await shown(app, '/measurements');
  for (const text of [
    'Loading (LCP) 3.00 s 75th percentile of 2 views',
    '/page/a 2 16 s 75% 3.00 s 80 ms 0.050',
    `Anns ${MARKUP} https://cdn.example/a.js:3:9 1`,
    'Origin Count https://evil.example 1',
    'Label Count buy 1',
  ])
    expect(textOf(html)).toContain(text);
  expect([html.includes('<img src=x'), linksOf(html).join()]).toEqual([
    false,
    expect.not.stringContaining('evil'),
  ]);
  const overview = textOf(await shown(app, ''));
  expect(overview).toMatch(/Bounce rate 50%.*\/page\/a 16 s visible · 75% scrolled/);
  expect(overview.match(/measured:\S+/g)).toEqual(['measured:click:buy']);
  expect(textOf(await shown(app, '/ranking', { by: 'page' }))).toContain('2 16 s 75%');
  expect(await shown(app, '/ranking.csv', { by: 'page' })).toContain('/page/a",2,2,16,0.75');

  const timeline = textOf(await shown(app, '/user', { id: 'ann' }));
  expect(timeline.match(/measured:\S+/g)).toEqual(['measured:click:buy']);
  expect(linksOf(html)).toContain(at('/measurements', { page: `${app.url}/page/a` }));

  const { events } = await app.fp.privacy.export({ userId: 'ann' });
  expect(events.flatMap(({ tags }) => tags ?? []).reverse()).toEqual(
    [0, 1, 3].map((i) => ann[i][1]),
  );

  const site = await startSite(app.database, {});
  expect(await site.rollupText()).toMatch(/Anns.*Bobs/);
  await app.fp.privacy.erase({ userId: 'ann' });
  expect(await site.rollupText()).not.toMatch(/Anns|evil|buy/);
  expect(textOf(await shown(app, '/measurements'))).toMatch(/\(LCP\) 1\.00 s.*Bobs/);
  clock.offset = 3 * DAY;
  await app.fp.privacy.prune();
  expect([await site.rollupText(), await app.rows('events')]).toEqual([
    expect.not.stringContaining('Bobs'),
    0,
  ]);
});

test('the 75th percentile is the same whether values are sorted or counted', () => {
  for (const most of [3001, 20_011, 600_000]) {
    for (const length of [0, 1, 2, 3, 4, 5, 4095, 4096, 4097, 9000]) {
      const values = Array.from({ length }, (_, i) => (i * 7919) % most);
      const quartile = new Quartile();
      for (const value of values) quartile.add(value);
      expect(quartile.value).toBe(
        values.sort((a, b) => a - b)[Math.ceil(0.75 * length) - 1] ?? null,
      );
    }
  }
});

describeBrowser('the measurements page', () => {
  test('fits a phone, passes axe-core, and leads to a whole list', async () => {
    const app = await startApp({ options: OPEN });
    const errors = Array.from({ length: 12 }, (_, i) => [
      'error',
      {
        message: `${i} ${'w'.repeat(190)}`,
        source: `https://a.example/${'w'.repeat(170)}`,
        line: 1,
      },
    ]);
    const views = Array.from({ length: 20 }, (_, i) =>
      report({ view: `${i}`, visible: 1, lcp: 5000, inp: 300, cls: 0 }),
    );
    await read(app, 'ann', [...views, ...errors, ['click', { label: MARKUP }]]);
    await shown(app, '/measurements');
    const browser = await launch();
    afterTest(() => browser.close());

    for (const [width, colorScheme] of [
      [360, 'dark'],
      [1280, 'light'],
    ] as const) {
      const page = await browser.newPage({ viewport: { width, height: 800 }, colorScheme });
      await page.goto(app.url + at('/measurements'));
      await page.evaluate(axe.source);
      expect(await page.evaluate('axe.run().then((found) => found.violations)')).toEqual([]);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(width);
      expect(await page.locator('.tiles .tag').allInnerTexts()).toEqual([
        'Poor',
        'Needs work',
        'Good',
      ]);
      await page.getByRole('link', { name: 'All 12' }).click();
      await page.waitForURL(/list=error/);
      expect(await page.locator('tbody tr').count()).toBe(12);
    }
  });
});
