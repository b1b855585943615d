import { eventually, startApp } from '../support/app.js';
import { GOOGLEBOT } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';
import { storingAsGiven } from '../support/format-1.js';

const normalizeUrl = (url) => url.href.replace(/\/invite\/.*/, '/invite');

describe.each(DIALECTS)('redactStored on %s', (dialect) => {
  test('leaves no secret, loses no event, and counts each session once', async () => {
    const app = await startApp({
      dialect,
      options: { debounceMs: 0, normalizeUrl, admin: { authorize: () => true } },
    });
    const [ann, bob, bot] = [app.client(), app.client(), app.client({ 'user-agent': GOOGLEBOT })];
    const long = `/page/long?accessToken=SECRET&x=${'x'.repeat(9000)}`;
    await storingAsGiven(async () => {
      // More events under one URL than the first step on SQLite takes.
      for (let i = 0; i < 12; i++) await ann.get('/page/reset?reset_password_token=SECRET1');
      await ann.get('/page/reset?reset_password_token=SECRET2');
      await bot.get('/page/reset?reset_password_token=SECRET3', { referer: 'app?sig=SECRET' });
      await bob.get(`/page/a?utm_campaign=${encodeURIComponent('/?accessToken=SECRET')}`, {
        referer: `${app.url}/invite/SECRET`,
      });
      await bob.get('/page/%7Eann', { referer: 'https://b.example/?code=SECRET&state=SECRET' });
      await bob.get('/page/%7E%61nn');
      await bob.get(long);
    });
    await bob.get('/page/reset?reset_password_token=SECRET4');
    await ann.get('/page/reset?reset_password_token=SECRET5');
    const pages = async () => (await app.fp.traffic.ranking('page', { includeBots: true })).items;
    const views = async () => (await pages()).reduce((sum, page) => sum + page.pageViews, 0);
    await eventually(async () => expect(await views()).toBe(20));

    expect(await app.fp.privacy.redactStored()).toEqual({ urls: 7, referers: 5 });
    expect(await dump(app)).not.toContain('SECRET');
    await eventually(async () => expect(await views()).toBe(20));
    const values = (await pages()).map(({ value }) => value);
    expect(values).toEqual([...new Set(values)]);
    expect(await app.fp.privacy.redactStored()).toEqual({ urls: 0, referers: 0 });

    // Neither a cached id nor a session that returns may undo it.
    await bot.get('/page/reset?reset_password_token=SECRET6');
    await bob.get('/page/~ann');
    const reset = `${app.url}/page/reset?reset_password_token=any`;
    const counts = await app.fp.hits.countForUrls([reset, `${app.url}/page/~ann`, app.url + long]);
    expect([...counts.values()]).toEqual([3, 1, 1]);
    expect(await app.fp.hits.count(reset, { excludeBots: true })).toBe(2);
    expect([(await app.events()).length, app.errors]).toEqual([22, []]);
  });
});

test('normalizeUrl is applied to stored URLs only when asked', async () => {
  const app = await startApp({ options: { normalizeUrl } });
  await storingAsGiven(async () => {
    for (const n of [1, 2]) await app.client().get(`/page/invite/SECRET${n}`);
  });
  expect((await app.fp.privacy.redactStored()).urls).toBe(0);
  expect((await app.fp.privacy.redactStored({ normalizeUrl: true })).urls).toBe(2);
  expect(await dump(app)).not.toContain('SECRET');
  expect(await app.fp.hits.count(`${app.url}/page/invite/any`)).toBe(2);
});

test('a normalizeUrl that changes its own result is not applied again', async () => {
  const app = await startApp({ options: { normalizeUrl: (url) => `/shop${url.pathname}` } });
  await app.client().get('/page/a');
  await expect(app.fp.privacy.redactStored({ normalizeUrl: true })).rejects.toThrow('gave itself');
  expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(1);
});
