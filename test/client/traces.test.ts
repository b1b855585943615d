import { execFileSync } from 'node:child_process';
import helmet from 'helmet';
import { get, startSite, warnings } from '../support/agent.js';
import { afterTest, startApp } from '../support/app.js';
import { describeBrowser, launch, watchedPage } from '../support/browser.js';

const DESKTOP =
  'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';
const PHONE = DESKTOP.replace('X11; Linux x86_64', 'Linux; Android 10; K').replace(
  'Safari',
  'Mobile Safari',
);
const LIE = `Object.defineProperty(Navigator.prototype, 'hardwareConcurrency', { get: () => 999 })`;

const header = (name, value) => (_req, res, next) => (res.set(name, value), next());

describeBrowser('what the agent reads of a browser with no mark of automation', () => {
  let browser;
  beforeAll(
    async () =>
      (browser = await launch({ args: ['--disable-blink-features=AutomationControlled'] })),
  );
  afterAll(() => browser.close());

  async function capture({ use = [], init = LIE, context = {}, ...site }: any = {}) {
    const asked: string[] = [];
    const note = (req, res, next) =>
      req.path === '/favicon.ico' ? res.sendStatus(204) : (asked.push(req.path), next());
    const app = await startSite({ ...site, use: [note, ...use] });
    const tab = await watchedPage(browser, { userAgent: DESKTOP, ...context });
    afterTest(() => tab.context.close());
    const shown: string[] = [];
    tab.page.on('console', (line) => line.type() === 'debug' || shown.push(line.text()));
    await tab.page.addInitScript(init);
    await tab.page.goto(`${app.url}/site`);
    const { eventId } = await get(tab.page);
    expect(tab.thrown).toEqual([]);
    const scripts = asked.filter((one) => /(worker|private-mode)\.js/.test(one));
    return { ...tab, app, eventId, shown, scripts, environment: tab.posts()[0].body.environment };
  }

  test.each([
    ['no policy', []],
    ["helmet's, with isolation", [helmet({ crossOriginEmbedderPolicy: true })]],
  ])('under %s a worker is asked, and the console shows nothing', async (_name, use) => {
    const { environment, shown, scripts } = await capture({ use });
    expect(environment).toMatchObject({
      inspected: true,
      disguised: false,
      workerDiffers: expect.arrayContaining(['hardwareConcurrency']),
    });
    expect([shown, scripts]).toEqual([[], ['/fingerprint/worker.js']]);
  });

  test.each([
    ["worker-src 'none'", {}],
    ["require-trusted-types-for 'script'", { exclude: ['fontPreferences'] }],
  ])('a worker that %s blocks is no evidence', async (policy, tag) => {
    const { environment } = await capture({
      tag,
      use: [header('content-security-policy', policy)],
    });
    expect([environment.inspected, environment.workerDiffers]).toEqual([true, undefined]);
  });

  test('what is excluded is not reported', async () => {
    const tag = { exclude: ['worker', 'screenResolution', 'userAgentData'] };
    const { environment, scripts, shown } = await capture({ tag });
    expect([environment.sizes, environment.fullVersions, scripts, shown]).toEqual([
      undefined,
      undefined,
      [],
      [],
    ]);
    const cores = await capture({ tag: { exclude: ['hardwareConcurrency'] } });
    expect(cores.environment.workerDiffers).not.toContain('hardwareConcurrency');
  });

  test("the page's stack hook and console wrappers are left alone", async () => {
    const init = `window.hook = Error.prepareStackTrace = (error) => String(error);
      window.calls = 0; console.debug = () => calls++`;
    const { page, environment } = await capture({ init });
    expect([
      environment.inspected,
      await page.evaluate('[Error.prepareStackTrace === hook, calls]'),
    ]).toEqual([true, [true, 0]]);
    expect((await capture({ init: 'Object.freeze(Error)' })).environment.inspected).toBeUndefined();
  });

  test("an emulated phone, as in the developer tools' device mode, is accepted", async () => {
    const context = {
      userAgent: PHONE,
      isMobile: true,
      hasTouch: true,
      viewport: { width: 412, height: 915 },
    };
    const { app, eventId } = await capture({ context, init: '' });
    expect((await app.fp.risk.assess(eventId)).signals.bot).toMatchObject({
      status: 'clear',
      data: { contradictions: ['inspector_attached'] },
    });
  });

  test('private mode is loaded when asked for, once, and leaves no database', async () => {
    const { environment, page, posts, scripts, shown } = await capture({
      tag: { privateMode: true, exclude: ['worker'] },
    });
    await get(page, { fresh: true });
    expect([typeof environment.privateMode, scripts, shown]).toEqual([
      'boolean',
      ['/fingerprint/private-mode.js'],
      [],
    ]);
    expect(posts()[1].body.environment.privateMode).toBe(environment.privateMode);
    expect(await page.evaluate('indexedDB.databases()')).toEqual([]);
  });

  test('a capture does without a private-mode.js that is blocked', async () => {
    const block = (req, res, next) =>
      req.path.includes('private-mode') ? res.sendStatus(404) : next();
    const { environment, eventId, logs } = await capture({
      tag: { privateMode: true },
      use: [block],
    });
    expect([environment.privateMode, typeof eventId, warnings(logs).length]).toEqual([
      undefined,
      'string',
      1,
    ]);
  });

  test('from another origin, private mode loads and no worker is tried', async () => {
    const bundle = execFileSync('node_modules/.bin/esbuild', [
      'src/client/index.ts',
      '--bundle',
      '--global-name=client',
      '--define:FINGERPRINTJS_VERSION="5"',
    ]);
    const front = await startSite({ html: () => '' });
    const api = await startApp({ options: { allowedOrigins: [front.url] } });
    const { page, context, posts, requests } = await watchedPage(browser, { userAgent: DESKTOP });
    afterTest(() => context.close());
    await page.goto(`${front.url}/site`);
    await page.addScriptTag({ content: String(bundle) });
    await page.evaluate(
      `client.createAgent({ endpoint: '${api.url}/fingerprint', privateMode: true }).get()`,
    );

    expect(posts()[0].body.environment).toMatchObject({
      inspected: true,
      privateMode: expect.any(Boolean),
    });
    expect(requests.filter(({ url }) => url.includes('worker'))).toEqual([]);
  });

  test("the redirect page's policy allows the worker, and it does not wait for private mode", async () => {
    const app = await startSite({
      html: () => '',
      options: { redirect: { delayMs: 30_000 }, script: { privateMode: true } },
    });
    const { page, context, posts, logs } = await watchedPage(browser, { userAgent: DESKTOP });
    afterTest(() => context.close());
    await page.goto(app.url + app.fp.redirectUrl('/site'), { waitUntil: 'commit' });
    await page.waitForURL('**/site');

    expect(posts()[0].body.environment.workerDiffers).toBeDefined();
    expect(posts()[0].body.environment.privateMode).toBeUndefined();
    expect(logs.filter((line) => /Content.Security.Policy/i.test(line))).toEqual([]);
  });
});
