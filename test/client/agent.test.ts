import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import express from 'express';
import helmet from 'helmet';
import { afterTest, eventually, startApp } from '../support/app.js';
import {
  chromePath,
  describeBrowser,
  findOnPath,
  launch,
  QUIET_FLAGS,
  watchedPage,
} from '../support/browser.js';

declare const nestFingerprint: any;

const NOTHING = { eventId: null, visitorId: null };
const HASH = expect.stringMatching(/^[0-9a-f]{32}$/);
const DESKTOP =
  'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';
const IN_APP =
  'Mozilla/5.0 (Linux; Android 14; Pixel 8; wv) AppleWebKit/537.36 (KHTML, like Gecko) Version/4.0 Chrome/140.0.0.0 Mobile Safari/537.36 MicroMessenger/8.0.50 Process/tools';
const ELECTRON = DESKTOP.replace('Safari', 'Electron/38.0.0 Safari');

/** An app whose every page under /site holds the tag. */
function startSite({ tag = {}, html = (script) => script, use = [], options = {} }: any = {}) {
  return startApp({
    options,
    before: (app) => use.forEach((middleware) => app.use(middleware)),
    after: (app, fp) =>
      app.get('/site{/*rest}', (_req, res) =>
        res.send(`<!doctype html><title>Site</title><body>${html(fp.scriptTag(tag))}`),
      ),
  });
}

const header = (name, value) => (_req, res, next) => (res.set(name, value), next());
const get = (page, options?) => page.evaluate((given) => nestFingerprint.get(given), options);
const warnings = (logs) => logs.filter((line) => line.startsWith('nest-fingerprint:'));

/** Runs in the page: counts the reads of a canvas. */
function countCanvasReads() {
  const page = window as any;
  page.canvasReads = 0;
  for (const name of ['getContext', 'toDataURL']) {
    const original = HTMLCanvasElement.prototype[name];
    HTMLCanvasElement.prototype[name] = function (...args) {
      page.canvasReads += 1;
      return original.apply(this, args);
    };
  }
}

describe('client.js', () => {
  test('is small, licensed, free of vendor addresses, and matches its integrity hash', async () => {
    const app = await startApp();
    const [, src, integrity] = app.fp.scriptTag().match(/src="(.+?)" integrity="(.+?)"/);
    const source = await (await fetch(app.url + src)).text();

    expect(gzipSync(source).length).toBeLessThanOrEqual(28_000);
    expect(integrity).toBe(`sha384-${createHash('sha384').update(source).digest('base64')}`);
    for (const name of ['fingerprintjs', 'botd']) {
      const licence = readFileSync(`node_modules/@fingerprintjs/${name}/LICENSE`, 'utf8');
      expect(source).toMatch(`/*! @fingerprintjs/${name} `);
      expect(source).toContain(licence.trim());
    }
    expect(source).not.toMatch(/openfpcdn|fingerprint\.com|\beval\(|\bFunction\(/);
  });
});

describe('nest-fingerprint/client during server rendering', () => {
  test('gives an agent that does nothing', async () => {
    const client = await import('../../src/client/index.js');
    const agent = client.createAgent({ pageViews: true });
    agent.track('seen');

    expect(Object.keys(client)).toEqual(['createAgent']);
    expect(await agent.get({ fresh: true })).toEqual(NOTHING);
  });
});

describeBrowser('the browser agent', () => {
  let browser;
  beforeAll(async () => (browser = await launch()));
  afterAll(() => browser.close());

  async function open(url, { init, using = browser, ...options }: any = {}) {
    const tab = await watchedPage(using, options);
    afterTest(async () => {
      await tab.context.close();
      expect(tab.thrown).toEqual([]);
    });
    if (init) await tab.page.addInitScript(init);
    await tab.page.goto(url);
    return tab;
  }

  describe('on an ordinary page', () => {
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
  });

  describe('components', () => {
    const withSources = (code) => (tag) =>
      `<script>window.nestFingerprintSources = ${code}</script>${tag}`;

    test('an excluded one is neither read nor sent', async () => {
      const exclude = ['canvas', 'webGlBasics', 'webGlExtensions'];
      const app = await startSite({ tag: { exclude: [...exclude, 'canvass'] } });
      const { page, posts, logs } = await open(`${app.url}/site`, { init: countCanvasReads });
      await get(page);

      expect(await page.evaluate('canvasReads')).toBe(0);
      expect(exclude.filter((name) => name in posts()[0].body.components)).toEqual([]);
      expect(warnings(logs)).toEqual([expect.stringContaining('"canvass" cannot be excluded')]);
    });

    test("the host's own count towards the id, and a bad one harms no other", async () => {
      const app = await startSite({
        html: withSources(`{
          theme: async () => location.search,
          throws() { throw new Error('no'); },
          hangs: () => new Promise(() => {}),
          cycle: () => window,
          canvas: () => 1,
          'no good': () => 1,
        }`),
      });
      const { page, posts, logs } = await open(`${app.url}/site?dark`);
      await get(page);
      const { components } = posts()[0].body;

      expect(components.theme).toEqual({ value: '?dark' });
      expect([components.throws, components.hangs, components.cycle]).toEqual([{}, {}, {}]);
      expect(components.canvas.value.winding).toBe(true);
      expect(warnings(logs)).toEqual([
        expect.stringContaining('"canvas" was left out'),
        expect.stringContaining('"no good" was left out'),
      ]);
      await page.goto(`${app.url}/site?light`);
      await get(page);
      expect(posts()[1].body.id).not.toBe(posts()[0].body.id);
    });

    test('the most that a host can add stays under 6 KB', async () => {
      const app = await startSite({
        html: withSources(`Object.fromEntries(Array.from({ length: 21 }, (_, i) =>
          [('own' + i).padEnd(40, '_'), () => '€'.repeat(390)]))`),
      });
      const { page, posts } = await open(`${app.url}/site`);
      await get(page);
      const { components, environment } = posts()[0].body;

      expect(Object.keys(components).filter((name) => name.startsWith('own'))).toHaveLength(20);
      expect(Buffer.byteLength(JSON.stringify({ components, environment }))).toBeLessThan(6000);
      expect(components.userAgentData.value).toHaveProperty('brands');
    });

    test('debug prints them with their timings', async () => {
      const app = await startSite({ tag: { debug: true } });
      const init = 'console.table = (rows) => (window.rows = rows)';
      const { page, posts, logs } = await open(`${app.url}/site`, {
        init,
        timezoneId: 'Asia/Tokyo',
      });
      await get(page);

      expect(warnings(logs)).toEqual([expect.stringContaining(`read ${posts()[0].body.id} in`)]);
      expect(await page.evaluate('rows.timezone')).toEqual({
        value: '"Asia/Tokyo"',
        ms: expect.any(Number),
      });
    });
  });

  describe('consent', () => {
    const consent = (req) => /consent=yes/.test(req.headers.cookie ?? '');
    const agree = `document.cookie = 'consent=yes; Path=/'; nestFingerprint.start()`;
    const expectNothingDone = async (app, { page, context, posts }) => {
      await page.evaluate(() => nestFingerprint.track('seen'));
      expect(await get(page)).toEqual(NOTHING);
      expect(await page.evaluate('canvasReads')).toBe(0);
      await page.evaluate(() => dispatchEvent(new Event('pagehide')));
      expect(await context.cookies()).toEqual([]);
      expect(await page.evaluate('localStorage.length + sessionStorage.length')).toBe(0);
      expect(posts()).toEqual([]);
      expect(await app.events()).toEqual([]);
    };

    test('refused: no cookie, no canvas read and no POST until start() asks again', async () => {
      const app = await startSite({ options: { privacy: { consent } }, tag: { pageViews: true } });
      const tab = await open(`${app.url}/site`, { init: countCanvasReads });
      await expectNothingDone(app, tab);

      await tab.page.evaluate(agree);
      expect((await get(tab.page)).visitorId).not.toBeNull();
      expect(await tab.page.evaluate('canvasReads')).toBeGreaterThan(0);
      await eventually(async () =>
        expect((await app.events()).map(({ kind }) => kind).sort()).toEqual(['browser', 'request']),
      );
    });

    test('a consent request that fails is not a yes', async () => {
      const broken = (req, res, next) => (/consent/.test(req.url) ? res.sendStatus(500) : next());
      const app = await startSite({ options: { privacy: { consent: () => true } }, use: [broken] });
      await expectNothingDone(app, await open(`${app.url}/site`, { init: countCanvasReads }));
    });

    test.each([
      ['honorGpc', 'globalPrivacyControl', true],
      ['honorDnt', 'doNotTrack', '1'],
    ])('%s: a browser that says so is left alone', async (option, name, value) => {
      const app = await startSite({ options: { privacy: { [option]: true } } });
      const signal = `Object.defineProperty(navigator, '${name}', ${JSON.stringify({ value })})`;
      const tab = await open(`${app.url}/site`, { init: `(${countCanvasReads})(); ${signal}` });
      await expectNothingDone(app, tab);

      expect((await get((await open(`${app.url}/site`)).page)).eventId).not.toBeNull();
    });

    test('agreeing while the first question is still open is not lost', async () => {
      const held: any[] = [];
      const slow = (req, _res, next) =>
        /consent/.test(req.url) && held.length === 0 ? held.push(next) : next();
      const app = await startSite({ options: { privacy: { consent } }, use: [slow] });
      const { page } = await open(`${app.url}/site`);
      await eventually(() => expect(held).toHaveLength(1));
      await page.evaluate(agree);
      held[0]();

      expect((await get(page)).eventId).not.toBeNull();
    });

    test('withdrawn on an open page: the next capture reads nothing', async () => {
      let allowed = true;
      const app = await startSite({ options: { privacy: { consent: () => allowed } } });
      const { page, posts } = await open(`${app.url}/site`, { init: countCanvasReads });
      await get(page);
      await page.evaluate('canvasReads = 0');
      allowed = false;

      expect(await get(page, { fresh: true })).toEqual(NOTHING);
      expect(await page.evaluate('canvasReads')).toBe(0);
      expect(posts()).toHaveLength(1);
    });

    test('waitForConsent, then start, stop and start without a reload', async () => {
      const app = await startSite({ tag: { waitForConsent: true } });
      const tab = await open(`${app.url}/site`, { init: countCanvasReads });
      await expectNothingDone(app, tab);

      const cancelled = await tab.page.evaluate(() => {
        nestFingerprint.start();
        const capture = nestFingerprint.get();
        nestFingerprint.stop();
        return capture;
      });
      expect(cancelled).toEqual(NOTHING);
      await expectNothingDone(app, tab);

      await tab.page.evaluate('nestFingerprint.start(); nestFingerprint.start()');
      const { eventId } = await get(tab.page);
      expect(await app.events()).toMatchObject([{ id: eventId }]);
    });
  });

  describe('the environment', () => {
    test('automation is found behind an ordinary User-Agent', async () => {
      const app = await startSite();
      const { page, posts } = await open(`${app.url}/site`, { userAgent: DESKTOP });
      await get(page);

      expect(posts()[0].body.environment).toEqual({
        webdriver: true,
        automation: 'headless_chrome',
        userAgent: DESKTOP,
        replaced: [],
      });
    });

    test('replaced built-ins are named', async () => {
      const app = await startSite();
      const init = () => {
        const [fetch, send] = [window.fetch, XMLHttpRequest.prototype.send];
        window.fetch = (...args) => fetch(...args);
        XMLHttpRequest.prototype.send = function (body) {
          send.call(this, body);
        };
        Object.defineProperty(navigator, 'platform', { value: 'Win32' });
        Object.defineProperty(Navigator.prototype, 'webdriver', { get: () => false });
      };
      const { page, posts } = await open(`${app.url}/site`, { init });
      await get(page);

      expect(posts()[0].body.environment.replaced).toEqual([
        'fetch',
        'XMLHttpRequest',
        'navigator.platform',
        'navigator.webdriver',
      ]);
    });

    test("simulated oddities of people's browsers are not automation", async () => {
      const app = await startSite();
      const unmarked = await launch({ args: ['--disable-blink-features=AutomationControlled'] });
      afterTest(() => unmarked.close());
      const found = async (options) => {
        const { page, posts } = await open(`${app.url}/site`, { using: unmarked, ...options });
        await get(page);
        return posts()[0].body.environment.automation;
      };
      const noPlugins = `Object.defineProperty(navigator, 'plugins', { value: [] });`;
      const webview = `${noPlugins} outerWidth = outerHeight = 0;`;
      const globals = 'window.emit = window.spawn = window.geb = () => {};';
      const phone = { userAgent: IN_APP, isMobile: true, hasTouch: true };

      expect(await found({ userAgent: DESKTOP, init: noPlugins + globals })).toBeNull();
      expect(await found({ ...phone, init: webview })).toBeNull();
      expect(await found({ userAgent: ELECTRON })).toBeNull();
      expect(await found({ userAgent: DESKTOP, init: `${globals} window._selenium = 1` })).toBe(
        'selenium',
      );
    });

    (findOnPath('Xvfb') ? test : test.skip)('a headed Chromium is not (needs Xvfb)', async () => {
      const bodies: any[] = [];
      const listen = (req, _res, next) => (req.method === 'POST' && bodies.push(req.body), next());
      const app = await startSite({ use: [express.json(), listen] });
      const profile = mkdtempSync(join(tmpdir(), 'fingerprint-profile-'));
      afterTest(() => rmSync(profile, { recursive: true, force: true, maxRetries: 10 }));
      const run = (command, args, options) => {
        const child = spawn(command, args, options);
        const exited = once(child, 'exit');
        afterTest(() => (child.kill(), exited));
        return child;
      };
      const screen = run('Xvfb', ['-displayfd', '1'], { stdio: ['ignore', 'pipe', 'ignore'] });
      const DISPLAY = `:${String(await once(screen.stdout, 'data')).trim()}`;
      const flags = [
        ...QUIET_FLAGS,
        ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
        '--use-angle=swiftshader',
        '--enable-unsafe-swiftshader',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
        `--user-data-dir=${profile}`,
      ];
      const env = { ...process.env, DISPLAY };
      run(chromePath, [...flags, `${app.url}/site`], { env, stdio: 'ignore' });
      await eventually(() => expect(bodies).toHaveLength(1));

      expect(bodies[0].components.webGlBasics.value.rendererUnmasked).toMatch(/SwiftShader/);
      expect(bodies[0].environment).toMatchObject({ webdriver: false, automation: null });
    });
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
