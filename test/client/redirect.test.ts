import helmet from 'helmet';
import { afterTest, eventually, startApp } from '../support/app.js';
import { describeBrowser, launch, watchedPage } from '../support/browser.js';

const NEXT = '/site/next?b=1&c=%C3%A9#d';
/** Longer than any test: whatever arrives was forwarded by the agent. */
const NO_FALLBACK = 60_000;
/** Chromium gives a refresh of over one second its own history entry. */
const FALLBACK = 2000;

describeBrowser('the redirect page in a browser', () => {
  let browser;
  beforeAll(async () => (browser = await launch()));
  afterAll(() => browser.close());

  /** Follows a link through the redirect page to `next`, and checks the way back. */
  async function follow({ delayMs, middleware, ...context }: any) {
    const app = await startApp({
      options: { redirect: { delayMs } },
      before: (host) => middleware && host.use(middleware),
      after: (host, fp) =>
        host.get('/site/:name', (_req, res) =>
          res.send(`<a href="${fp.redirectUrl(NEXT)}">Go</a>`),
        ),
    });
    const tab = await watchedPage(browser, context);
    afterTest(() => tab.context.close());
    await tab.page.goto(`${app.url}/site/start`);
    await tab.page.click('a', { noWaitAfter: true });
    await tab.page.waitForURL(app.url + NEXT, { timeout: NO_FALLBACK / 2 });
    await tab.page.goBack();

    expect(tab.page.url()).toBe(`${app.url}/site/start`);
    expect(tab.thrown).toEqual([]);
    return { app, ...tab };
  }

  const kinds = async (app) => (await app.events()).map(({ kind }) => kind).sort();
  const on = (pattern, handle) => (req, res, next) =>
    pattern.test(`${req.method} ${req.url}`) ? handle(req, res, next) : next();

  test.each([
    ['no other middleware', undefined],
    ["helmet's defaults", helmet()],
  ])('stores one request and one browser fingerprint, with %s', async (_name, middleware) => {
    const { app, logs } = await follow({ delayMs: NO_FALLBACK, middleware });

    await eventually(async () => expect(await kinds(app)).toEqual(['browser', 'request']));
    expect(new Set((await app.events()).map(({ sessionId }) => sessionId)).size).toBe(1);
    expect(logs.filter((line) => /nest-fingerprint|Security.Policy/i.test(line))).toEqual([]);
  });

  test.each([
    ['the POST is refused', on(/^POST/, (_req, res) => res.sendStatus(500))],
    ['the POST is cut off', on(/^POST/, (req) => req.socket.destroy())],
  ])('forwards at once when %s', async (_name, middleware) => {
    const { app, posts } = await follow({ delayMs: NO_FALLBACK, middleware });

    expect(posts()).toHaveLength(1);
    expect(await kinds(app)).toEqual(['request']);
  });

  test('does not wait for a hanging POST, which outlives the page', async () => {
    const held: any[] = [];
    const middleware = on(/^POST/, (_req, _res, next) => held.push(next));
    const { app } = await follow({ delayMs: NO_FALLBACK, middleware });

    expect(held).toHaveLength(1);
    held[0]();
    await eventually(async () => expect(await kinds(app)).toEqual(['browser', 'request']));
  });

  test.each([
    ['the agent', /^$/],
    ['the fall-back', /client\.js/],
  ])('a next that is slower than the delay is requested once, by %s', async (_name, blocked) => {
    let requests = 0;
    const middleware = [
      on(blocked, (req) => req.socket.destroy()),
      on(/^GET \/site\/next/, (_req, _res, next) => (requests++, setTimeout(next, FALLBACK + 500))),
    ];
    await follow({ delayMs: FALLBACK, middleware });

    expect(requests).toBe(1);
  });

  test.each([
    ['JavaScript is off', { javaScriptEnabled: false }],
    ['the script is blocked', { middleware: on(/client\.js/, (req) => req.socket.destroy()) }],
    ['the script never arrives', { middleware: on(/client\.js/, () => undefined) }],
  ])('forwards by itself when %s', async (_name, setup) => {
    const { app } = await follow({ delayMs: FALLBACK, ...setup });

    expect(await kinds(app)).toEqual(['request']);
  });
});
