import express from 'express';
import { once } from 'node:events';
import { get, NOTHING, usePages, warnings } from '../support/agent.js';
import { afterTest, eventually, startApp } from '../support/app.js';
import { describeBrowser } from '../support/browser.js';

declare const nestFingerprint: any;

/** An API, and a page on another site that loads the API's agent. */
async function startSites({ cors, adapter = 'nest', tag = {}, privacy = {} }: any) {
  const server = express()
    .use((_req, res) => res.send(`<!doctype html><title>Page</title>${script}`))
    .listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => (server.closeAllConnections(), server.close()));
  const site = `http://localhost:${(server.address() as any).port}`;
  const app = await startApp({
    adapter,
    session: false,
    options: { allowedOrigins: [site], privacy },
    before: (host) => host.enableCors(cors?.(site)),
  });
  const script = app.fp
    .scriptTag({ token: true, ...tag })
    .replace('src="', `src="${app.url}`)
    .replace('async ', '');
  const call = (page) =>
    page.evaluate(async (url) => {
      const headers = await nestFingerprint.headers();
      const { status } = await fetch(url, { headers: { ...headers, authorization: 'Bearer t' } });
      return [status, ...Object.keys(headers)];
    }, `${app.url}/page/a`);
  return { app, site, call };
}

const stored = (page) => page.evaluate(() => localStorage.length);

describeBrowser('the agent on another site', () => {
  const open = usePages();

  test.each([
    ['enableCors()', 'nest', undefined, 'x-fingerprint-token'],
    ['a list of origins', 'fastify', (site) => ({ origin: [site] }), 'x-fingerprint-token'],
    [
      'a list of headers',
      'nest',
      () => ({ allowedHeaders: ['authorization'] }),
      'content-language',
    ],
  ])('is one session across a reload under %s on %s', async (_name, adapter, cors, header) => {
    const { app, site, call } = await startSites({ adapter, cors, tag: { pageViews: true } });
    const { page, context, logs } = await open(site);
    expect(await call(page)).toEqual([200, header]);
    const { visitorId } = await get(page);
    await eventually(async () => expect(await app.fp.hits.count(`${site}/`)).toBe(1));
    await page.reload();
    expect(await call(page)).toEqual([200, header]);
    expect((await get(page)).visitorId).toBe(visitorId);

    expect([await app.fp.hits.count(`${app.url}/page/a`), await app.rows('sessions')]).toEqual([
      1, 1,
    ]);
    expect(await app.events({ url: `${app.url}/page/a` })).toMatchObject([
      { visitorId, request: { contentLanguage: null } },
    ]);
    expect([await context.cookies(), warnings(logs), app.errors]).toEqual([[], [], []]);
  });

  test('captures under enableCors() without a token too', async () => {
    const { site, call } = await startSites({ tag: { token: false } });
    const { page } = await open(site);
    expect((await get(page)).visitorId).toEqual(expect.any(String));
    expect([await call(page), await stored(page)]).toEqual([[200], 0]);
  });

  test('keeps a token only with consent, and until stop()', async () => {
    let allowed = true;
    const privacy = { consent: () => allowed };
    const { site, call } = await startSites({ privacy, tag: { waitForConsent: true } });
    const { page } = await open(site);
    const state = async () => [await call(page), await stored(page)];
    const [without, having] = [
      [[200], 0],
      [[200, 'x-fingerprint-token'], 1],
    ];
    const started = () => page.evaluate(() => nestFingerprint.start()).then(state);
    expect([await state(), await started()]).toEqual([without, having]);
    await page.reload();
    await page.evaluate(() => nestFingerprint.stop());
    expect([await state(), await started()]).toEqual([without, having]);
    allowed = false;
    await page.reload();
    expect(await started()).toEqual(without);
  });

  test('stops with another tab, and goes on with its next token', async () => {
    const { app, site, call } = await startSites({});
    const { page, context } = await open(site);
    await get(page);
    const other = await context.newPage();
    await other.goto(site);
    await get(other);
    await call(other);

    await page.evaluate(() => nestFingerprint.stop());
    await eventually(async () => expect(await get(other)).toEqual(NOTHING));
    await get(other, { fresh: true });
    expect([await call(other), await stored(other)]).toEqual([[200], 0]);

    await page.evaluate(() => (nestFingerprint.start(), nestFingerprint.get()));
    await eventually(async () => expect(await get(other)).not.toEqual(NOTHING));
    const captures = await app.events({ kind: 'browser' });
    const sessions = captures.map(({ sessionId }) => sessionId);
    expect(sessions).toEqual([sessions[0], sessions[0], sessions[2], sessions[2]]);
    expect(sessions[0]).not.toBe(sessions[2]);
  });

  test("a failing capture leaves the app's requests alone", async () => {
    const { site, call } = await startSites({ tag: { waitForConsent: true } });
    const { page, posts } = await open(site);
    await page.route('**/fingerprint', (route) => route.abort());
    await page.evaluate(() => nestFingerprint.start());
    expect([await call(page), await call(page), posts().length]).toEqual([[200], [200], 1]);
  });
});
