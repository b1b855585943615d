import { afterTest, eventually, startApp } from '../support/app.js';
import { describeBrowser, launch } from '../support/browser.js';
import { sessions } from '../support/hosts.js';

describeBrowser('a session holds in a real browser', () => {
  let browser;
  beforeAll(async () => (browser = await launch()));
  afterAll(() => browser.close());

  /** With `held`, a capture waits there before it reaches the session middleware. */
  async function open(sessionOptions, held = undefined) {
    const inner = sessions(sessionOptions);
    const app = await startApp({
      session: (req, res, next) =>
        held && req.method === 'POST'
          ? held.push(() => inner(req, res, next))
          : inner(req, res, next),
      after(host, fp) {
        host.get('/who', fp.record(), (req, res) => res.send(`<p>${req.user?.id ?? 'nobody'}`));
        host.get('/link', (_req, res) => res.send(`<a href="${app.url}/who">Go</a>`));
        host.get('/form', fp.record(), (req, res) => {
          req.session.formToken = 1;
          res.send(`<!doctype html>${fp.scriptTag()}`);
        });
        host.get('/login', (req, res) =>
          req.session.regenerate(() => res.send((req.session.user = 'ann'))),
        );
      },
    });
    const page = await browser.newPage();
    afterTest(() => page.close());
    const who = () => page.goto(`${app.url}/who`).then(() => page.textContent('p'));
    return { app, page, who };
  }

  test('after a link from another site, under a Strict cookie', async () => {
    const { app, page, who } = await open({ cookie: { sameSite: 'strict' } });
    await page.goto(`${app.url}/login`);
    await page.goto(`${app.url.replace('127.0.0.1', 'localhost')}/link`);
    await page.click('a');
    expect(await page.textContent('p')).toBe('nobody');
    expect(await who()).toBe('ann');
    expect(await app.fp.hits.count(`${app.url}/who`)).toBe(1);
  });

  test.each([false, true])(
    'after a login that races the agent (saveUninitialized: %s)',
    async (saveUninitialized) => {
      const held = [];
      const { app, page, who } = await open({ saveUninitialized }, held);
      await page.goto(`${app.url}/form`);
      await eventually(() => expect(held).toHaveLength(1));
      await page.evaluate(() => fetch('/login').then((response) => response.text()));
      held[0]();
      const { eventId } = await page.evaluate(() => (window as any).nestFingerprint.get());
      expect(await who()).toBe('ann');
      expect(await app.fp.events.get(eventId)).toMatchObject({ kind: 'browser', userId: 'ann' });
    },
  );

  test('on www. and app. of one site, which are one session under a cookie domain', async () => {
    const app = await startApp({
      options: {
        cookies: { domain: 'site.localhost' },
        normalizeUrl: (url) => `https://site.example${url.pathname}`,
      },
    });
    const page = await browser.newPage();
    afterTest(() => page.close());
    const at = (name) => `${app.url.replace('127.0.0.1', `${name}.site.localhost`)}/page/a`;
    for (const name of ['www', 'app']) await page.goto(at(name));
    expect([await app.fp.hits.count(at('www')), await app.rows('sessions')]).toEqual([1, 1]);
  });
});
