import { execFileSync } from 'node:child_process';
import helmet from 'helmet';
import { get, NOTHING, startSite, usePages, warnings } from '../support/agent.js';
import { eventually, startApp } from '../support/app.js';
import { describeBrowser } from '../support/browser.js';

const HASH = expect.stringMatching(/^[0-9a-f]{32}$/);

const header = (name, value) => (_req, res, next) => (res.set(name, value), next());

describeBrowser('the agent on an ordinary page', () => {
  const open = usePages();

  test('captures once and stays, with the tag there twice', async () => {
    const app = await startSite({ html: (tag) => `<p id="nestFingerprint">${tag}${tag}` });
    const { page, posts, requests, logs } = await open(`${app.url}/site?a=1#top`);
    const capture = await get(page);

    expect(await get(page)).toEqual(capture);
    expect(await app.events()).toMatchObject([
      { id: capture.eventId, visitorId: capture.visitorId, url: `${app.url}/site?a=1` },
    ]);
    expect(posts()).toHaveLength(1);
    expect(requests.filter(({ url }) => /site|consent/.test(url))).toHaveLength(1);
    expect(await page.locator('iframe').count()).toBe(0);
    expect(warnings(logs)).toEqual([]);
  });

  test('posts compact components under the id that FingerprintJS itself gives', async () => {
    const app = await startSite();
    const { page, posts } = await open(`${app.url}/site`);
    await get(page);
    await page.addScriptTag({ path: 'node_modules/@fingerprintjs/fingerprintjs/dist/fp.min.js' });
    const original: any = await page.evaluate(
      'FingerprintJS.load({ monitoring: false }).then((agent) => agent.get())',
    );
    const { id, version, components, environment } = posts()[0].body;

    expect([id, version]).toEqual([original.visitorId, original.version]);
    expect(Object.keys(components)).toEqual(Object.keys(original.components));
    expect(components).toMatchObject({
      canvas: { value: { winding: true, geometry: HASH, text: HASH } },
      math: { value: HASH },
      applePay: { value: -1 },
      timezone: { value: original.components.timezone.value },
      webGlBasics: { value: original.components.webGlBasics.value },
    });
    expect(JSON.stringify({ components, environment }).length).toBeLessThan(6000);
    expect(environment.replaced).toEqual([]);
  });

  test('keeps the marker of a canvas that changes on every read', async () => {
    const app = await startSite();
    const init = 'let reads = 0; HTMLCanvasElement.prototype.toDataURL = () => `data:${reads++}`';
    const { page, posts } = await open(`${app.url}/site`, { init });
    await get(page);

    expect(posts()[0].body.components.canvas.value).toMatchObject({
      geometry: 'unstable',
      text: 'unstable',
    });
  });

  test.each([
    ['no referrer', header('Referrer-Policy', 'no-referrer')],
    ["helmet's defaults", helmet()],
    ["default-src 'self'", header('Content-Security-Policy', "default-src 'self'")],
    [
      'a nonce policy',
      header(
        'Content-Security-Policy',
        "default-src 'none'; script-src 'nonce-c2VjcmV0'; connect-src 'self'",
      ),
    ],
  ])('captures under %s', async (_name, middleware) => {
    const app = await startSite({ use: [middleware], tag: { nonce: 'c2VjcmV0' } });
    const { page, posts, logs } = await open(`${app.url}/site/a?b=1`);
    await get(page);

    expect(await app.events()).toMatchObject([{ kind: 'browser', url: `${app.url}/site/a?b=1` }]);
    expect(posts()[0].body.components).toMatchObject({
      fonts: { value: expect.anything() },
      fontPreferences: { value: expect.anything() },
    });
    expect(logs.filter((line) => /Content.Security.Policy/i.test(line))).toEqual([]);
  });

  test('calls no third party when Math.random() is 0', async () => {
    const app = await startSite();
    const { page, requests } = await open('about:blank', { init: 'Math.random = () => 0' });
    const isForeign = (url) => !String(url).startsWith(app.url);
    await page.route(isForeign, (route) => route.abort());
    await page.goto(`${app.url}/site`);

    expect((await get(page)).eventId).not.toBeNull();
    expect(requests.map(({ url }) => url).filter(isForeign)).toEqual([]);
  });

  test('makes a new capture for get() with options', async () => {
    const app = await startSite({ tag: { linkedId: 'cart "7"', tags: { step: '</script>' } } });
    const { page } = await open(`${app.url}/site`);
    const captures = await Promise.all([
      get(page),
      get(page, { tags: { step: 'pay' } }),
      get(page, { fresh: true }),
    ]);
    const events = await Promise.all(captures.map(({ eventId }) => app.fp.events.get(eventId)));

    expect(new Set(events.map(({ id }) => id)).size).toBe(3);
    expect(new Set(events.map((event) => event.sessionId + event.visitorId)).size).toBe(1);
    expect(events.map(({ linkedId, tags }) => [linkedId, tags.step])).toEqual([
      ['cart "7"', '</script>'],
      ['cart "7"', 'pay'],
      ['cart "7"', '</script>'],
    ]);
  });

  test('leaves out a bad label with a warning, and keeps the capture', async () => {
    const app = await startSite();
    const { page, logs } = await open(`${app.url}/site`);
    const { eventId } = await get(page, { linkedId: 'a\nb', tags: { a: 'é'.repeat(9000) } });

    expect(await app.fp.events.get(eventId)).toMatchObject({ linkedId: null, tags: null });
    expect(warnings(logs)).toEqual([
      expect.stringContaining('linkedId was left out'),
      expect.stringContaining('tags were left out'),
    ]);
  });

  test('gives null ids for a failed post, and tries again on the next get()', async () => {
    let failing = true;
    const proxy = (req, res, next) =>
      failing && req.method === 'POST' ? res.status(502).send('<h1>Bad gateway') : next();
    const app = await startSite({ use: [proxy] });
    const { page, logs } = await open(`${app.url}/site`);

    expect(await get(page)).toEqual(NOTHING);
    expect(warnings(logs)[0]).toContain('HTTP 502');
    failing = false;
    const { eventId } = await get(page);
    expect(await app.events()).toMatchObject([{ id: eventId }]);
  });

  test('createAgent posts to an API on another origin', async () => {
    const front = await startSite({ html: () => '' });
    const api = await startApp({ options: { allowedOrigins: [front.url] } });
    const content = execFileSync('node_modules/.bin/esbuild', [
      'src/client/index.ts',
      '--bundle',
      '--global-name=client',
      '--define:FINGERPRINTJS_VERSION="5"',
    ]).toString();
    const { page, requests } = await open(`${front.url}/site`);
    await page.addScriptTag({ content });
    expect(requests.filter(({ url }) => url.startsWith(api.url))).toEqual([]);

    const { eventId }: any = await page.evaluate(`client.createAgent({
      endpoint: '${api.url}/fingerprint/', pageViews: true, sources: { theme: () => 'dark' },
    }).get()`);

    expect(await api.fp.events.get(eventId)).toMatchObject({ url: `${front.url}/site` });
    await eventually(async () => expect(await api.fp.hits.count(`${front.url}/site`)).toBe(1));
    expect(new Set((await api.events()).map(({ sessionId }) => sessionId)).size).toBe(1);
  });
});
