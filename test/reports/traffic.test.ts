import { METRIC, Totals } from '../../src/reports/rollups/totals.js';
import { insert } from '../../src/storage/work.js';
import { ADMIN, OPEN, startSite } from '../support/admin.js';
import { linksOf, settled, textOf } from '../support/admin-pages.js';
import { startApi } from '../support/api.js';
import { ADAPTERS, eventually, startApp, testDatabase } from '../support/app.js';
import { GOOGLEBOT } from '../support/client.js';
import { DAY, MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

/** As `{ value: visits }`. A page is given by its path. */
async function ranked({ traffic }, dimension, query = {}) {
  const { items, complete } = await traffic.ranking(dimension, query);
  expect(complete).toBe(true);
  return Object.fromEntries(
    items.map((item) => [item.value?.replace(/^https?:\/\/[^/]+/, '') ?? null, item.visits]),
  );
}
const today = () => new Date(Date.now()).toISOString().slice(0, 10);

test.each([true, false])('a visit goes on across a login, with autoLink %s', async (autoLink) => {
  const app = await startApp({ options: { autoLink } });
  const client = app.client();
  await client.get('/page/ab', { referer: 'https://www.google.de/' });
  await client.get('/page/sign-in');
  await app.fp.traffic.summary();
  await app.login(client, 'ann');
  await client.get('/page/account');
  await eventually(async () => {
    expect(await app.fp.traffic.summary()).toMatchObject({
      pageViews: 3,
      visits: 1,
      visitors: 1,
      bounceRate: 0,
      now: 1,
    });
  });
  // The first capture comes only now, and a second sign-in after it.
  await client.capture('abc');
  await app.login(client, 'ann');
  await client.get('/page/settings');
  expect([await ranked(app.fp, 'referrer'), await ranked(app.fp, 'exit')]).toEqual([
    { 'google.com': 1 },
    { '/page/settings': 1 },
  ]);
});

test('a login that format 1 stored is found by its user and time', async () => {
  const site = await startSite(await testDatabase(), {});
  const at = Date.now() - 20 * MINUTE;
  site.view({ key: 'before', at, referer: 'https://search.example/' });
  site.view({ key: 'other device', at: at + 1, user: 'ann' });
  for (const key of ['before', 'after']) site.link({ key, at: at + MINUTE, user: 'ann' });
  site.view({ key: 'after', at: at + MINUTE + 50, path: '/account', user: 'ann' });
  expect(await ranked(site, 'referrer')).toEqual({ 'search.example': 1, null: 1 });
  expect(await ranked(site, 'exit')).toEqual({ '/account': 1, '/': 1 });
});

describe.each([
  ['kept', undefined],
  ['removed by normalizeUrl', (url) => url.pathname],
])('with campaign parameters %s', (_, normalizeUrl) => {
  test("an old session's campaign is today's visit", async () => {
    const clock = shiftClock();
    const app = await startApp({ options: { normalizeUrl } });
    const client = app.client();
    clock.offset = -10 * DAY;
    await client.get('/page/a');
    clock.offset = 0;
    await client.get('/page/a?utm_campaign=xmas&utm_source=Mail&gclid=1');
    await app.client().get('/page/a?ref=www.launch.example');
    await app.client().get('/page/a?source=footer', { referer: `${app.url}/page/b` });
    const [from, to] = [today(), today()];
    expect(await ranked(app.fp, 'campaign', { from, to })).toEqual({ xmas: 1, null: 2 });
    expect(await ranked(app.fp, 'campaign')).toEqual({ xmas: 1, null: 3 });
    expect(await ranked(app.fp, 'source')).toEqual({ mail: 1, 'launch.example': 1, null: 2 });
    expect(await ranked(app.fp, 'page')).toEqual({ '/page/a': 4 });
  });
});

test("a campaign that format 1 kept with the session alone is its first visit's", async () => {
  const site = await startSite(await testDatabase(), { normalizeUrl: (url) => url.pathname });
  site.view({ key: 'k', at: Date.now() - DAY, path: '/?utm_campaign=spring' });
  site.view({ key: 'k' });
  await site.flush();
  await site.dataSource.query('UPDATE fingerprint_events SET campaign = NULL');
  await site.dataSource.query('UPDATE fingerprint_sessions SET landed = landed & 7');
  expect(await ranked(site, 'campaign')).toEqual({ spring: 1, null: 1 });
});

test.each(DIALECTS)('totals of format 1 whose events are gone are kept on %s', async (dialect) => {
  const site = await startSite(await testDatabase(dialect), { privacy: { retentionDays: 5 } });
  const clock = shiftClock();
  const at = Date.now() - 3 * DAY;
  for (const key of ['a', 'b']) site.view({ key, at });
  await site.flush();
  // As format 1 leaves them: both are counted, beside three that were erased, one of them a bot's.
  const { events } = await site.stored();
  await site.engine.connection.database.write(function* () {
    const [totals, day] = [new Totals(), Math.floor(at / DAY)];
    totals.add(METRIC.views, day, '', 5);
    totals.add(METRIC.botViews, day, '', 1);
    totals.add(METRIC.pages, day, String(events[0].url_id), 3);
    yield* totals.save();
    yield* insert('fingerprint_state', [{ name: 'rollups', value: `${events[1].id} 0` }]);
  });
  site.view({ key: 'c' });
  await site.count();
  const views = async (query) => (await site.traffic.summary(query)).pageViews;
  expect([
    await views({}),
    await views({ includeBots: true }),
    await views({ source: null }),
  ]).toEqual([5, 6, 3]);
  expect((await site.traffic.summary()).series.at(-4)).toMatchObject({ pageViews: 4, visits: 2 });
  expect((await site.traffic.ranking('page')).items).toMatchObject([{ visits: 3, pageViews: 4 }]);
  clock.offset = 4 * DAY;
  await site.privacy.prune();
  expect(await views({})).toBe(1);
});

test('sources are sites, and neither the site itself nor a provider is one', async () => {
  const options = { ignoredReferrers: ['Pay.example'], allowedOrigins: ['https://front.example'] };
  const site = await startSite(await testDatabase(), options);
  const hosts = {
    'facebook.com': ['l.facebook.com', 'm.facebook.com', 'www.facebook.com', 'lm.facebook.com'],
    'web.de': ['web.de', 'www.web.de'],
    'google.com': ['www.google.co.uk', 'google.com.au', 'www.google.com'],
    'mail.google.com': ['mail.google.com'],
    'repay.example': ['repay.example'],
    'away.co.uk': ['away.co.uk', 'www.away.co.uk'],
    'mobile.com.br': ['m.mobile.com.br'],
    'gov.uk': ['www.gov.uk'],
    null: [
      'www.site.example',
      'blog.site.example',
      'front.example',
      'eu.pay.example',
      'accounts.google.com',
      'www.paypal.com',
    ],
  };
  for (const host of Object.values(hosts).flat())
    site.view({ key: host, referer: `https://${host}/x` });
  const counts = Object.entries(hosts).map(([name, all]) => [name, all.length]);
  expect(await ranked(site, 'source')).toEqual(Object.fromEntries(counts));
});

test('a filter finds a value as the host wrote it, and as a ranking gives it', async () => {
  const site = await startSite(await testDatabase(), {});
  const referer = 'https://www.google.de/';
  site.view({ key: 'a', path: '/café?utm_source=News&token=x', referer, country: 'DE' });
  site.view({ key: 'b', path: '/', referer: 'WWW.No.Url..' });
  const written = [
    { source: 'News' },
    { referrer: 'www.google.de' },
    { country: 'de' },
    { page: 'https://Site.example' },
    { entry: 'https://site.example/#top' },
    { device: 'Desktop', source: 'news' },
  ];
  const given = [];
  for (const name of ['page', 'source', 'referrer'])
    for (const { value } of (await site.traffic.ranking(name)).items) given.push({ [name]: value });
  expect(given).toHaveLength(6);
  const unescaped = given.flatMap(({ page }) => (page ? { page: decodeURI(page) } : []));
  for (const query of [...written, ...given, ...unescaped])
    expect([query, (await site.traffic.summary(query)).visits]).toEqual([query, 1]);
});

test.each(ADAPTERS)('errors and the redirect page are no pages on %s', async (adapter) => {
  const app = await startApp({ adapter });
  const client = app.client();
  await client.get('/fingerprint?next=/page/a', { referer: 'https://news.example/' });
  await client.get('/page/a');
  app.host.handler = async (req) => {
    await app.fp.current(req);
    // Counted as a good page before its answer is known.
    await app.fp.traffic.summary();
    throw new Error('broken');
  };
  expect((await client.get('/run')).status).toBe(500);
  await eventually(async () => {
    expect((await app.fp.traffic.ranking('error')).items).toMatchObject([
      { value: `${app.url}/run`, status: 500, count: 1 },
    ]);
  });
  expect([await ranked(app.fp, 'page'), await ranked(app.fp, 'source')]).toEqual([
    { '/page/a': 1 },
    { 'news.example': 1 },
  ]);
  const written = app.fp.stats().written;
  await client.get('/page/b');
  await app.fp.flush();
  expect(app.fp.stats().written).toBe(written + 1);
});

test('automation that a capture shows is left out, and a visit that never pauses is cut', async () => {
  const site = await startSite(await testDatabase(), {});
  site.view({ key: 'robot' });
  for (const name of ['played', 'policy.refuse']) site.track({ key: 'robot', name });
  site.capture({
    key: 'robot',
    cookie: 'robot',
    posted: { id: 'a', environment: { webdriver: true } },
  });
  const start = Date.now() - DAY;
  for (let n = 0; n < 2100; n++) site.view({ key: 'poller', at: start + n * 20_000 });
  await site.count();
  expect(await site.traffic.summary()).toMatchObject({ pageViews: 2100, visits: 3, botVisits: 1 });
  expect(await ranked(site, 'event', { includeBots: true })).toEqual({ played: 1 });
  site.capture({ key: 'poller', cookie: 'poller' });
  await site.count();
  expect(await site.traffic.summary()).toMatchObject({ pageViews: 2100, visits: 3, visitors: 1 });
});

test('a period that lasts is compared with as much of the one before', async () => {
  const clock = shiftClock();
  clock.offset = DAY / 2 - (Date.now() % DAY);
  const site = await startSite(await testDatabase(), {});
  for (const minutes of [-60, 60])
    site.view({ key: `${minutes}`, at: Date.now() - DAY + minutes * MINUTE });
  expect((await site.traffic.summary({ from: today() })).previous.visits).toBe(1);
});

test('pages are shown as people read them, and a request with the error that it got', async () => {
  const app = await startApp({ options: OPEN });
  for (const path of ['/page/caf%C3%A9', '/page/%E6%97%A5%2F', '/page/a%E2%80%AEb'])
    await app.client().get(path);
  app.host.handler = async (req) => {
    await app.fp.current(req);
    throw new Error('broken');
  };
  await app.client().get('/run');
  const shown = async (path) => textOf((await settled(app.client(), ADMIN + path)).text);
  await eventually(async () => expect(await shown('/events')).toMatch(/Answered 500 \/run/));
  expect(await shown('/requests')).toMatch(/\/run ?Answered 500/);
  const [{ id }] = await app.events({ url: `${app.url}/run` });
  expect(await shown(`/event?id=${id}`)).toContain('Answered with 500');
  for (const path of ['', '/events'])
    for (const page of ['/page/café', '/page/日%2F', '/page/a%E2%80%AEb'])
      expect(await shown(path)).toContain(page);
});

test("a ranking's link keeps the period and the filters, and gives the figure beside it", async () => {
  const app = await startApp({ options: OPEN });
  for (const path of ['/page/ab', '/page/ab', '/page/a'])
    await app.client().get(path, { referer: 'https://news.example/' });
  await app.client().get('/page/ab');
  await app.client({ 'user-agent': GOOGLEBOT }).get('/page/ab');
  const follow = async (from, part) => {
    const link = linksOf(from.text).find((href) => href.includes(part));
    return { ...(await settled(app.client(), link).then(({ text }) => ({ text }))), link };
  };
  const overview = await settled(app.client(), `${ADMIN}?days=7`);
  const source = await follow(overview, 'source=news.example');
  const both = await follow(source, `page=${encodeURIComponent(`${app.url}/page/ab`)}`);
  expect(both.link).toMatch(/days=7.*source=news.example.*page=/);
  expect(
    [overview, source, both].map(({ text }) => /Page views (\d+)/.exec(textOf(text))[1]),
  ).toEqual(['4', '3', '2']);
  expect(textOf((await follow(overview, 'bots=1')).text)).toContain('Page views 5');
  const csv = await follow(await follow(source, 'by=page'), 'ranking.csv');
  expect(csv.text).toBe(
    `\ufeff"page","visits","page_views","visible_seconds","scroll_depth"\r\n"${app.url}/page/ab",2,2,,\r\n"${app.url}/page/a",1,1,,\r\n`,
  );
});

test('the API gives the figures without an admin, page by page', async () => {
  const { app, get, call } = await startApi();
  for (const referer of ['https://a.example/', 'https://a.example/', undefined])
    await app.client().get('/page/a', referer ? { referer } : {});
  expect(await get(`/stats?from=${today()}&to=${today()}&referrer=(none)`)).toMatchObject({
    pageViews: 1,
    visits: 1,
    visitors: 1,
    interval: 'hour',
  });
  const first = await get('/stats/referrer?limit=1');
  expect([first.items, await get(`/stats/referrer?limit=1&cursor=${first.nextCursor}`)]).toEqual([
    [{ value: 'a.example', visits: 2, pageViews: 2 }],
    { items: [{ value: null, visits: 1, pageViews: 1 }], nextCursor: null, complete: true },
  ]);
  const faults = {
    '/stats/colour': 'dimension must be one of',
    '/stats?from=2025-02-30': 'from must be a day',
    '/stats?from=2025-02-02&to=2025-02-01': 'first day',
    '/stats?from=2001-01-01': '731 days',
    '/stats?page=/a': 'absolute',
    '/stats/page?cursor=x': 'nextCursor',
  };
  for (const [path, message] of Object.entries(faults))
    expect((await call('get', path)).body.error.message).toContain(message);
});
