import fc from 'fast-check';
import { readFileSync } from 'node:fs';
import { resolveConfig } from '../../src/config/config.js';
import { canonicalUrl } from '../../src/hits/canonical-url.js';
import { webUrl } from '../../src/http/origin.js';
import { percentDecode } from '../../src/http/percent.js';
import { UrlReader } from '../../src/intake/url.js';
import { startApp } from '../support/app.js';
import { dump } from '../support/dump.js';
import { storingAsGiven } from '../support/format-1.js';
import { SEEDED, textOf, urlText } from '../support/texts.js';

const reader = (options = {}) => new UrlReader(resolveConfig(options));
const CJK = String.fromCharCode(...Array.from({ length: 20_000 }, (_, i) => 0x4e00 + i));

test('a host longer than any name is refused, however the URL is written', async () => {
  const starts = [
    'https://',
    ' HTTP:',
    'http:\\\\',
    '//',
    '/\t/',
    'ht\ntps://u:p@',
    'ws://',
    'file://',
  ];
  for (const start of starts)
    expect(webUrl(`${start}${CJK}/`, 'https://a.example/')).toBeUndefined();
  for (const text of [`/${CJK}`, CJK, `?${CJK}`, `https://${'u'.repeat(300)}@a.example/`])
    expect(webUrl(text, 'https://a.example/')?.host).toBe('a.example');

  const app = await startApp();
  const { status } = await app.client().post('/fingerprint', { id: 'a', url: `http://${CJK}/` });
  expect(status).toBe(400);
});

test('the check of the length refuses no URL with a long path or query', () => {
  const start = textOf(
    ['https:', 'HTTP:', 'ftp:', '/', '\\', ' ', '\n', 'u@', 'b.example', ':80'],
    6,
  );
  const property = fc.property(start, fc.constantFrom('/x/', '?', '#'), (text, mark) => {
    const whole = text + mark + 'a'.repeat(300);
    const href = URL.parse(whole, 'https://a.example/')?.href;
    expect(webUrl(whole, 'https://a.example/')?.href).toBe(/^http/.test(href) ? href : undefined);
  });
  fc.assert(property, SEEDED);
});

test.each([{}, { normalizeUrl: canonicalUrl }])('the stored form is stable, with %p', (options) => {
  const urls = reader({ ...options, privacy: { redactParams: [] } });
  const property = fc.property(urlText, (text) => {
    const url = new URL(`https://a.example/${text}`);
    const { value, hash } = urls.page(url.href);
    expect(urls.page(value).hash).toBe(hash);
    expect(urls.hashesOf(url.href)[0]).toBe(hash);
    const segments = ({ pathname }) => pathname.split('/').map(percentDecode);
    if (!/[;&]/.test(url.pathname)) expect(segments(new URL(value))).toEqual(segments(url));
  });
  fc.assert(property, SEEDED);
});

test('what is over the limits gives way to a hash, and the URL keeps its own count', async () => {
  const app = await startApp();
  const many = (end) => `/page/a?${'a=1&'.repeat(400)}token=SECRET${end}`;
  for (const end of [1, 2, 2]) await app.client().get(many(end));
  const counts = await app.fp.hits.countForUrls([1, 2].map((end) => app.url + many(end)));
  expect([...counts.values()]).toEqual([1, 2]);
  const [{ url }] = await app.events();
  expect(url).toMatch(/\?(a=1&){299}cut=[\w-]{22}$/);
  expect(await app.fp.hits.count(url)).toBe(2);

  const events = Array.from({ length: 6 }, (_, i) => ({
    key: `${i}`.repeat(16),
    kind: 'custom',
    name: `${i}`,
    url: `${app.url}/?${'a&'.repeat(299)}b`,
  }));
  await app.client().post('/fingerprint/events', { events });
  const cut = (await app.events({ kind: 'custom' })).filter((one) => one.url.includes('cut='));
  expect(cut.map(({ custom }) => custom.name).sort()).toEqual(['4', '5']);
});

test('a campaign is read as URLSearchParams reads it', () => {
  const urls = reader();
  const query = textOf([
    'utm_source',
    'utm_sources',
    '=',
    '&',
    '#',
    '?',
    '+',
    'a',
    '%E9',
    '%c3%a9',
  ]);
  const property = fc.property(query, (text) => {
    const url = `https://a.example/?${text}`;
    expect(urls.utm(url)?.source ?? null).toBe(new URL(url).searchParams.get('utm_source') || null);
  });
  fc.assert(property, SEEDED);
});

test('needless escapes make no other URL, and counts under either spelling add up', async () => {
  const app = await startApp();
  const visit = async (...paths) => {
    for (const path of paths) await app.client().get(`/page/${path}`);
  };
  await storingAsGiven(() => visit('~ann', '%7Eann', '%7Eann', 'a%2Db', 'a?accessToken=1'));
  await visit('~ann', '%7eann', 'a-b', 'a%2Fb', 'a/b', 'a?accessToken=2');

  const paths = ['~ann', '%7Eann', '%7e%61nn', 'a%2Db', 'a%2Fb', 'a/b', 'a?accessToken=1'];
  const counts = await app.fp.hits.countForUrls(paths.map((path) => `${app.url}/page/${path}`));
  expect([...counts.values()]).toEqual([5, 5, 5, 2, 1, 1, 2]);
  expect(await app.events({ url: `${app.url}/page/~ann` })).toHaveLength(5);
});

describe('normalizeUrl', () => {
  const normalizeUrl = (url) => {
    if (url.pathname.includes('broken')) throw new Error('No.');
    return `https://shop.example${url.pathname.replace(/\/reset\/.*/, '/reset')}`;
  };

  test("takes a secret out of the site's own referers", async () => {
    const app = await startApp({ options: { normalizeUrl } });
    const referer = `${app.url}/page/reset/SECRET`;
    await app.client().get('/page/a', { referer });
    const events = [
      { key: 'k'.repeat(16), kind: 'pageview', url: `${app.url}/b`, referrer: referer },
    ];
    await app.client().post('/fingerprint/events', { events });
    expect((await app.events()).map(({ request }) => request.referer)).toEqual(
      Array(2).fill('https://shop.example/page/reset'),
    );
    expect(await dump(app)).not.toContain('SECRET');
  });

  test("as docs/privacy.md writes it, takes a path's secret out of ?next= too", () => {
    const docs = readFileSync('docs/privacy.md', 'utf8');
    const [, source] = /normalizeUrl: (.*reset.*),$/m.exec(docs);
    const urls = reader({ normalizeUrl: new Function(`return ${source}`)() });
    const next = (target) => `/login?next=${encodeURIComponent(target)}&lang=en`;
    const places = (path) =>
      [`${path}?lang=en`, `/login?next=${path}&lang=en`, next(path), next(next(path))].map(
        (target) => `https://a.example${target}`,
      );
    const given = places('/reset/SECRET.a_b-c');
    expect(given.map((url) => urls.page(url).value)).toEqual(places('/reset'));
    expect(given.map((url) => urls.referer(url, url).referer)).toEqual(places('/reset'));
  });

  test.each([
    ['http://A.example:80/%72eset/S', 'https://shop.example/reset', true],
    ['https://a.example', 'https://shop.example/', true],
    ['https://a.example/broken/S', 'https://a.example/', true],
    ['https://www.a.example/reset/S', 'https://www.a.example/reset', false],
    ['https://front.example/reset/S', 'https://front.example/reset', false],
    ['https://other.example/reset/a', 'https://other.example/reset/a', false],
    ['android-app://a.example/reset/a', 'android-app://a.example/reset/a', false],
  ])('makes the referer %s %s', (given, referer, own) => {
    const urls = reader({ normalizeUrl, allowedOrigins: ['https://front.example'] });
    expect(urls.referer(given, 'https://a.example/page')).toEqual({ referer, own });
  });
});
