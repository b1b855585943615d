import { afterTest, eventually, startApp } from '../support/app.js';
import { describeBrowser, launch, watchedPage } from '../support/browser.js';

declare const nestFingerprint: any;

describeBrowser('page views and custom events', () => {
  let browser;
  beforeAll(async () => (browser = await launch()));
  afterAll(() => browser.close());

  /** Opens a page with the tag, on a clock that the test moves. `onPost` sees each POST first. */
  async function open({ tag = {}, options = {}, onPost = (_req, _res, next) => next() }: any = {}) {
    const app = await startApp({
      options,
      before: (host) => host.post('/*rest', onPost),
      after: (host, fp) => host.get('/site/:name', (_req, res) => res.send(fp.scriptTag(tag))),
    });
    const tab = await watchedPage(browser);
    afterTest(async () => {
      await tab.context.close();
      expect(tab.thrown).toEqual([]);
    });
    const { page } = tab;
    await page.clock.install();
    await page.goto(`${app.url}/site/a`);
    const names = async () =>
      (await app.events({ kind: 'custom' })).map(({ custom }) => custom.name).sort();
    return {
      ...tab,
      app,
      names,
      captured: () => page.evaluate(() => nestFingerprint.get()),
      track: (...all) =>
        page.evaluate((list) => list.forEach((n) => nestFingerprint.track(n)), all),
      batches: () => tab.posts().flatMap(({ body }) => (body.events ? [body.events] : [])),
      /** Lets the page's timers run until `check` holds. */
      until: (check) => eventually(() => page.clock.runFor(1000).then(check)),
      freeze: async () => page.clock.pauseAt((await page.evaluate<number>('Date.now()')) + 5000),
    };
  }

  const isBatch = (req) => req.url.endsWith('/events');

  test('counts the first page and each history navigation to another URL', async () => {
    const { app, page, captured, batches, until } = await open({ tag: { pageViews: true } });
    await captured();
    await page.evaluate(() => {
      history.pushState({ kept: true }, '', '/site/b');
      history.replaceState(history.state, '', '/site/b#part');
      history.replaceState(history.state, '', '/site/c?q=1');
    });
    expect(await page.evaluate('history.state')).toEqual({ kept: true });
    await page.goBack();
    await until(() => expect(batches().flat()).toHaveLength(4));

    const [a, b, c] = ['a', 'b', 'c?q=1'].map((path) => `${app.url}/site/${path}`);
    expect(batches().flatMap((batch) => batch.map((e) => [e.url, e.referrer]))).toEqual([
      [a, undefined],
      [b, a],
      [c, b],
      [a, c],
    ]);
    await eventually(async () =>
      expect([...(await app.fp.hits.countForUrls([a, b, c])).values()]).toEqual([1, 1, 1]),
    );
  });

  test('typing that goes into the URL is no page view, and a path counts once it stays', async () => {
    const { app, page, captured, batches, until, freeze } = await open({
      tag: { pageViews: true },
    });
    await captured();
    await freeze();
    const type = async (start) => {
      for (let keys = 1; keys <= 5; keys++) {
        await page.evaluate(
          (url) => history.replaceState(null, '', url),
          start + 'shoes'.slice(0, keys),
        );
        await page.clock.runFor(start.includes('?') ? 5000 : 300);
      }
    };
    await type('/site/a?q=');
    await type('/site/');
    await until(() => expect(batches().flat()).toHaveLength(2));
    await page.evaluate(() => history.replaceState(null, '', '/site/left-at-once'));
    await page.goto(`${app.url}/plain`);

    await eventually(async () =>
      expect((await app.events({ kind: 'request' })).map(({ url }) => url).sort()).toEqual(
        ['a', 'left-at-once', 'shoes'].map((path) => `${app.url}/site/${path}`),
      ),
    );
  });

  test('a page that comes back from the back/forward cache is one more view', async () => {
    const caching = await launch({ ignoreDefaultArgs: ['--disable-back-forward-cache'] });
    afterTest(() => caching.close());
    // Playwright loses a page that is restored, so the pages move by themselves.
    const app = await startApp({
      options: { debounceMs: 0 },
      after(host, fp) {
        host.get('/away', (_req, res) =>
          res.send('<script>onload = () => setTimeout(() => history.back(), 100)</script>'),
        );
        host.get('/site', (_req, res) =>
          res.send(`${fp.scriptTag({ pageViews: true })}<a href="/away">Away</a><script>
            addEventListener('pageshow', (e) => e.persisted && nestFingerprint.track('restored'));
          </script>`),
        );
      },
    });
    const page = await caching.newPage();
    const views = async () => (await app.events({ kind: 'request' })).map(({ url }) => url);
    await page.goto(`${app.url}/site`);
    await page.evaluate(() => nestFingerprint.get());
    await eventually(async () => expect(await views()).toHaveLength(1));
    await page.click('a', { noWaitAfter: true });

    await eventually(async () => expect(await app.events({ kind: 'custom' })).toHaveLength(1));
    expect(await views()).toEqual([`${app.url}/site`, `${app.url}/site`]);
  });

  test('sends events with their tags, and no page view unless asked', async () => {
    const { app, page, batches, until } = await open();
    await page.evaluate(() => {
      const tags = { plan: 'pro' };
      history.pushState(null, '', '/site/b');
      nestFingerprint.track('upgrade', tags);
      tags.plan = 'changed later';
    });
    await until(async () =>
      expect(await app.events({ kind: 'custom' })).toMatchObject([
        { custom: { name: 'upgrade' }, tags: { plan: 'pro' }, url: `${app.url}/site/b` },
      ]),
    );

    expect(batches().flat()).toHaveLength(1);
  });

  test('a slow first post and the one behind it start one session', async () => {
    const held: any[] = [];
    const onPost = (_req, _res, next) => (held.length === 0 ? held.push(next) : next());
    const { app, page, track, posts, until } = await open({ onPost });
    await track('early');
    await eventually(() => expect(held).toHaveLength(1));
    await page.clock.runFor(3000);
    expect(posts()).toHaveLength(1);
    held[0]();
    await until(async () => expect(await app.events()).toHaveLength(2));

    expect(new Set((await app.events()).map(({ sessionId }) => sessionId)).size).toBe(1);
  });

  test('events tracked offline are sent on coming online', async () => {
    const { context, page, captured, track, batches, names, until, freeze } = await open();
    await captured();
    await context.setOffline(true);
    await track('one', 'two');
    await until(() => expect(batches().length).toBeGreaterThan(1));
    await freeze();
    expect(await names()).toEqual([]);
    await context.setOffline(false);

    // No timer runs. The browser's own event may come while the last attempt is still failing.
    await eventually(async () => {
      await page.evaluate(() => dispatchEvent(new Event('online')));
      expect(await names()).toEqual(['one', 'two']);
    });
  });

  test('a batch whose answer was lost is sent again and stored once', async () => {
    let seen = 0;
    const onPost = (req, res, next) => {
      // As a gateway does that gives up while the app goes on to store the batch.
      const writeHead = res.writeHead.bind(res);
      if (isBatch(req) && ++seen === 1) res.writeHead = () => writeHead(504);
      next();
    };
    const { captured, track, batches, names, until } = await open({ onPost });
    await captured();
    await track('once');
    await until(() => expect(seen).toBe(2));
    await track('later');
    await until(async () => expect(await names()).toContain('later'));

    expect(batches()[1]).toEqual(batches()[0]);
    expect(await names()).toEqual(['later', 'once']);
  });

  test('waits as long as Retry-After says', async () => {
    let seen = 0;
    const onPost = (req, res, next) =>
      isBatch(req) && ++seen === 1 ? res.set('Retry-After', '600').sendStatus(429) : next();
    const { page, captured, track, names, until } = await open({ onPost });
    await captured();
    const refused = page.waitForEvent('requestfinished', (request) => /events/.test(request.url()));
    await track('patient');
    await refused;
    await page.clock.runFor(5000);
    await page.clock.runFor(500_000);
    await page.evaluate(() => dispatchEvent(new Event('online')));
    await page.evaluate(() => fetch('/plain'));
    expect(seen).toBe(1);

    await page.clock.runFor(100_000);
    await until(async () => expect(await names()).toEqual(['patient']));
  });

  test('a refused batch is dropped with a warning, and the next is sent', async () => {
    let seen = 0;
    const onPost = (req, res, next) =>
      isBatch(req) && ++seen === 1 ? res.status(403).json({ error: { message: 'No.' } }) : next();
    const { track, logs, names, until } = await open({ onPost });
    await track('refused');
    await until(() => expect(logs.join()).toContain('refused and dropped: HTTP 403, No.'));
    await track('next');

    await until(async () => expect(await names()).toEqual(['next']));
  });

  test('a bad event costs no other in its batch', async () => {
    const { page, logs, names, until } = await open();
    await page.evaluate(() => {
      const nested = (levels) => (levels === 0 ? 1 : { a: nested(levels - 1) });
      for (const name of ['', 'x'.repeat(129), 'a\u0000b', '\ud800', 7])
        nestFingerprint.track(name);
      nestFingerprint.track('bigint', { n: 1n });
      nestFingerprint.track('deep', nested(9));
      nestFingerprint.track('good', nested(8));
      nestFingerprint.track('list', [1]);
    });
    await until(async () => expect(await names()).toEqual(['bigint', 'deep', 'good', 'list']));

    expect(logs.filter((line) => line.includes('An event was dropped'))).toHaveLength(5);
    expect(logs.filter((line) => line.includes('tags were left out'))).toHaveLength(3);
  });

  test('the queue and its batches are bounded', async () => {
    const { page, captured, batches, logs, until } = await open();
    await captured();
    await page.evaluate(() => {
      for (let i = 0; i < 510; i++) {
        nestFingerprint.track(`n${i}`, i < 10 ? { text: 'é'.repeat(8000) } : undefined);
      }
    });
    await until(() => expect(batches().flat()).toHaveLength(500));

    expect(batches().flatMap((batch) => batch.map(({ name }) => name))).toEqual(
      Array.from({ length: 500 }, (_, i) => `n${i}`),
    );
    for (const events of batches()) {
      expect(events.length).toBeLessThanOrEqual(50);
      expect(Buffer.byteLength(JSON.stringify({ events }))).toBeLessThanOrEqual(32_000);
    }
    expect(logs.filter((line) => line.includes('New events are dropped'))).toHaveLength(1);
  });

  test('leaving the page sends what is queued', async () => {
    const { app, page, captured, track, names, freeze } = await open();
    await captured();
    await freeze();
    const tracked = Array.from({ length: 70 }, (_, i) => `n${i}`).sort();
    await track(...tracked);
    await page.goto(`${app.url}/plain`);

    await eventually(async () => expect(await names()).toEqual(tracked));
  });

  test('stop() drops the queue and ends page views', async () => {
    const { app, page, captured, track, batches, names, until } = await open({
      tag: { pageViews: true },
    });
    await captured();
    await until(() => expect(batches()).toHaveLength(1));
    await page.evaluate(() => {
      nestFingerprint.track('queued');
      nestFingerprint.stop();
      nestFingerprint.track('stopped');
      history.pushState(null, '', '/site/unseen');
      history.pushState(null, '', '/site/b');
    });
    expect(await page.evaluate('history.pushState === History.prototype.pushState')).toBe(true);
    await page.evaluate(() => nestFingerprint.start());
    await track('again');
    await until(async () => expect(await names()).toEqual(['again']));

    expect(batches().flatMap((batch) => batch.map(({ url }) => url))).not.toContain(
      `${app.url}/site/unseen`,
    );
  });
});
