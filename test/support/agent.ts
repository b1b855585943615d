import { afterTest, startApp } from './app.js';
import { launch, watchedPage } from './browser.js';

declare const nestFingerprint: any;

export const NOTHING = { eventId: null, visitorId: null };

/** An app whose every page under /site holds the tag. */
export function startSite({
  tag = {},
  html = (script) => script,
  use = [],
  options = {},
}: any = {}) {
  return startApp({
    options,
    before: (app) => use.forEach((middleware) => app.use(middleware)),
    after: (app, fp) =>
      app.get('/site{/*rest}', (_req, res) =>
        res.send(`<!doctype html><title>Site</title><body>${html(fp.scriptTag(tag))}`),
      ),
  });
}

export const get = (page, options?) =>
  page.evaluate((given) => nestFingerprint.get(given), options);
export const warnings = (logs) => logs.filter((line) => line.startsWith('nest-fingerprint:'));

/** Runs in the page: counts the reads of a canvas. */
export function countCanvasReads() {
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

/** Keeps a browser for the enclosing `describe`. Gives `open`, whose page must not throw. */
export function usePages() {
  let browser;
  beforeAll(async () => (browser = await launch()));
  afterAll(() => browser.close());

  return async function open(url, { init, using = browser, ...options }: any = {}) {
    const tab = await watchedPage(using, options);
    afterTest(async () => {
      await tab.context.close();
      expect(tab.thrown).toEqual([]);
    });
    if (init) await tab.page.addInitScript(init);
    await tab.page.goto(url);
    return tab;
  };
}
