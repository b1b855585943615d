import Keyv from 'keyv';
import { createCache } from 'cache-manager';
import { startApp } from '../support/app.js';

const touchingUrls = (app) =>
  app.statements.splice(0).filter((text) => text.includes('fingerprint_urls')).length;

describe('the URL cache', () => {
  test.each([
    [undefined, 0],
    [false, 2],
  ])('with cache: %s a known URL costs %i statements', async (cache, statements) => {
    const app = await startApp({ options: { cache } });
    app.statements.length = 0;
    await app.client().get('/page/a');
    expect(touchingUrls(app)).toBe(2);
    await app.client().get('/page/a');
    expect(touchingUrls(app)).toBe(statements);
  });

  test.each([
    ['Keyv', () => new Keyv()],
    ['cache-manager', () => createCache()],
  ])('%s spares another process the look-up', async (_name, create) => {
    const options = { cache: create() };
    const first = await startApp({ options });
    const second = await startApp({ options, database: first.database });
    await first.client().get('/page/a', { host: 'a.example' });
    second.statements.length = 0;
    await second.client().get('/page/a', { host: 'a.example' });
    expect(touchingUrls(second)).toBe(0);
    expect(await first.fp.hits.count('http://a.example/page/a')).toBe(2);
  });

  test("another database's entries change no count", async () => {
    const options = { cache: new Keyv() };
    const [first, second] = [await startApp({ options }), await startApp({ options })];
    await first.client().get('/page/a', { host: 'a.example' });
    for (const path of ['b', 'a'])
      await second.client().get(`/page/${path}`, { host: 'a.example' });
    const counts = await second.fp.hits.countForUrls([
      'http://a.example/page/a',
      'http://a.example/page/b',
    ]);
    expect([...counts.values()]).toEqual([1, 1]);
  });

  test.each([
    ['fails', () => Promise.reject(new Error('down'))],
    ['hangs', () => new Promise(() => undefined)],
    ['lies', () => '1.forged'],
  ])('a cache that %s changes no count', async (_name, answer) => {
    const app = await startApp({
      adapter: 'nest',
      options: { cache: { get: answer, set: answer } },
    });
    for (const path of ['a', 'b']) await app.client().get(`/page/${path}`);
    expect([
      ...(await app.fp.hits.countForUrls([`${app.url}/page/a`, `${app.url}/page/b`])).values(),
    ]).toEqual([1, 1]);
    expect(app.errors).toEqual([]);
  });
});
