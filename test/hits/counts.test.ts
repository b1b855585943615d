import fc from 'fast-check';
import { startApp } from '../support/app.js';
import { CHROME, GOOGLEBOT } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';

describe.each(DIALECTS)('hit counts on %s', (dialect) => {
  test('a page of objects is one query, an empty list none, and 50,000 URLs one', async () => {
    const app = await startApp({ dialect });
    for (const path of ['a', 'a', 'b']) await app.client().get(`/page/${path}`);
    const articles = ['a', 'b', 'c'].map((slug) => ({
      slug,
      getAbsoluteUrl: () => `/page/${slug}`,
    }));
    const { hits } = app.fp;

    app.statements.length = 0;
    const counts = await app.during(app.client(), (req) => hits.countForObjects(req, articles));
    expect(articles.map((article) => counts.get(article))).toEqual([2, 1, 0]);
    expect(app.statements.splice(0)).toHaveLength(1);

    expect((await hits.countForUrls([])).size).toBe(0);
    expect((await app.during(app.client(), (req) => hits.countForObjects(req, []))).size).toBe(0);
    expect(app.statements).toHaveLength(0);

    const many = Array.from(
      { length: 50_000 },
      (_, i) => `${app.url}/page/${i === 49_999 ? 'a' : i}`,
    );
    expect((await hits.countForUrls(many)).mostCommon(1)).toEqual([[`${app.url}/page/a`, 2]]);
    expect(app.statements).toHaveLength(1);
  });

  test('URLs are told apart by case and by their last character, and found in any spelling', async () => {
    const app = await startApp({ dialect, trustProxy: true });
    const headers = { host: 'example.com', 'x-forwarded-proto': 'https' };
    const long = (length, end) => `/page/${'x'.repeat(length)}${end}`;
    const paths = [
      '/page/Ab',
      '/page/ab',
      '/page/ab',
      long(5000, 1),
      long(5000, 2),
      long(9000, 1),
      long(9000, 2),
      '/page/caf%c3%a9',
    ];
    for (const path of paths) await app.client().get(path, headers);
    const counts = await app.fp.hits.countForUrls(
      paths.map((path) => `https://example.com${path}`),
    );
    expect([...counts.values()]).toEqual([1, 2, 1, 1, 1, 1, 1]);
    expect(await app.fp.hits.count('https://Example.com:443/page/café#top')).toBe(1);
  });

  test('counts equal a plain model over random visits', async () => {
    const app = await startApp({
      dialect,
      session: false,
      options: { sessionKey: (req) => req.headers['x-session'] },
    });
    const visit = fc.record({ session: fc.nat(5), page: fc.nat(3), bot: fc.boolean() });
    let run = 0;
    const property = fc.asyncProperty(
      fc.array(fc.array(visit, { maxLength: 8 }), { maxLength: 4 }),
      async (waves) => {
        const path = (page) => `/page/${run}/${page}`;
        run++;
        for (const wave of waves) {
          await Promise.all(
            wave.map((v) =>
              app.client().get(path(v.page), {
                'x-session': `s${v.session}`,
                'user-agent': v.bot ? GOOGLEBOT : CHROME,
              }),
            ),
          );
        }
        for (const excludeBots of [false, true]) {
          const counted = waves.flat().filter((v) => !(excludeBots && v.bot));
          const model = [0, 1, 2, 3].map(
            (page) => new Set(counted.filter((v) => v.page === page).map((v) => v.session)).size,
          );
          const counts = await app.fp.hits.countForUrls(
            [0, 1, 2, 3].map((page) => app.url + path(page)),
            { excludeBots },
          );
          expect([...counts.values()]).toEqual(model);
        }
      },
    );
    await fc.assert(property, { seed: 2026, numRuns: 25 });
  });
});

test('a handler counts its own visit', async () => {
  const app = await startApp({
    after: (host, fp) =>
      host.get('/own', fp.record(), async (req, res) => res.json(await fp.hits.count(req))),
  });
  expect([(await app.client().get('/own')).body, (await app.client().get('/own')).body]).toEqual([
    1, 2,
  ]);
});

test('excludeBots sets the default, and a call can overrule it', async () => {
  const app = await startApp({ options: { excludeBots: true } });
  await app.client({ 'user-agent': GOOGLEBOT }).get('/page/a');
  const counts = await app.during(app.client(), (req) =>
    app.fp.hits.countForObjects(req, ['a'], (slug) => `page/${slug}`, { excludeBots: false }),
  );
  expect([await app.fp.hits.count(`${app.url}/page/a`), counts.get('a')]).toEqual([0, 1]);
});

test('a relative URL or an object without one gets a clear error', async () => {
  const app = await startApp();
  await expect(app.fp.hits.count('/page/a')).rejects.toThrow('must be absolute');
  await expect(
    app.during(app.client(), (req) => app.fp.hits.countForObjects(req, [{}])),
  ).rejects.toThrow('getAbsoluteUrl');
});

test('a bad entry of a list is named, without its secrets', async () => {
  const app = await startApp();
  const urls = Array.from({ length: 500 }, (_, i) => `https://a.example/${i}`);
  urls[317] = '/reset?token=SECRET';
  await expect(app.fp.hits.countForUrls(urls)).rejects.toThrow(
    /^urls\[317\]: A URL must be absolute.* It is "\/reset\?token=redacted"\.$/,
  );
  await expect(app.fp.hits.countForUrls([urls[0], null])).rejects.toThrow('urls[1]: ');
  await expect(
    app.during(app.client(), (req) => app.fp.hits.countForObjects(req, ['/a', 'mailto:b'], String)),
  ).rejects.toThrow('objects[1]: ');
});

test('a prefetch is no hit, whichever header says so', async () => {
  const app = await startApp();
  const prefetches = [
    { 'sec-purpose': 'prefetch;prerender' },
    { purpose: 'prefetch' },
    { 'x-purpose': 'preview' },
    { 'x-moz': 'prefetch' },
    { 'x-sec-purpose': 'prefetch' },
    { purpose: 'other', 'x-sec-purpose': 'prefetch' },
    { 'next-router-prefetch': '1' },
    { 'next-router-segment-prefetch': '/_tree' },
    { 'x-middleware-prefetch': '1' },
    { 'hx-preloaded': 'true' },
    { 'vnd.prefetch': 'true' },
  ];
  for (const headers of prefetches) await app.client().get('/page/a', headers);
  await app.client().get('/page/a', { purpose: 'other', 'hx-request': 'true', rsc: '1' });
  expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(1);
});

test('calls of one moment share a query, and each gets its own counts', async () => {
  const app = await startApp();
  for (const path of ['a', 'a', 'b']) await app.client().get(`/page/${path}`);
  await app.client({ 'user-agent': GOOGLEBOT }).get('/page/b');
  const count = (path, excludeBots) =>
    app.fp.hits.count(`${app.url}/page/${path}`, { excludeBots });
  app.statements.length = 0;
  const counts = [count('a', false), count('b', false), count('c', false), count('b', true)];
  expect([await Promise.all(counts), app.statements.length]).toEqual([[2, 2, 0, 1], 2]);
});
