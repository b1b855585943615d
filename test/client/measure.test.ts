import { buildSync } from 'esbuild';
import express from 'express';
import puppeteer from 'puppeteer-core';
import { startSite, usePages, warnings } from '../support/agent.js';
import { afterTest, eventually } from '../support/app.js';
import { chromePath, describeBrowser, QUIET_FLAGS } from '../support/browser.js';

declare const nestFingerprint: any;

const ALL = ['engagement', 'clicks', 'vitals', 'errors', 'security', 'interaction'];
/** Canvas, fonts and WebGL are most of a capture's time, and no part of these tests. */
const exclude = ['canvas', 'fonts', 'fontPreferences', 'audio', 'webGlBasics', 'webGlExtensions'];
const viewport = { width: 800, height: 600 };

const site = (measure, body, { tag = {}, ...rest }: any = {}) =>
  startSite({ tag: { measure, exclude, ...tag }, html: (script) => script + body, ...rest });

/** Oldest first, as `{ name, path, ...tags }`. */
const measured = async (app) =>
  (await app.events({ kind: 'custom' })).reverse().map(({ custom, url, tags }) => ({
    name: custom.name.replace('measured:', ''),
    path: new URL(url).pathname,
    ...tags,
  }));

/** Until the second script listens. Without Playwright's `evaluate`, which counts as a person's gesture. */
async function untilMeasuring(app, { page, context }) {
  const devtools = await context.newCDPSession(page);
  const expression =
    'Object.values(getEventListeners(window)).flat().some((one) => one.useCapture && one.passive)';
  await eventually(async () => {
    const ran = await devtools.send('Runtime.evaluate', {
      expression,
      includeCommandLineAPI: true,
    });
    expect(ran.result.value).toBe(true);
    expect(await app.events({ kind: 'browser' })).not.toEqual([]);
  });
  await devtools.detach();
}

/** Playwright keeps every page visible, so the page's view of that is replaced. */
const setHidden = (page, hidden) =>
  page.evaluate((value) => {
    Object.defineProperty(document, 'hidden', { value, configurable: true });
    document.dispatchEvent(new Event('visibilitychange', { bubbles: true }));
    return performance.now();
  }, hidden);

describeBrowser('measure', () => {
  const openPage = usePages();
  const open = async (app, path = '/site', options = {}) => {
    const tab = await openPage(app.url + path, { viewport, ...options });
    await untilMeasuring(app, tab);
    return tab;
  };
  const close = (page) => page.close({ runBeforeUnload: true });

  test('unset, or without consent: no second script', async () => {
    const unset = await site(undefined, '');
    const refused = await site(ALL, '', { options: { privacy: { consent: () => false } } });
    for (const app of [unset, refused]) {
      const { page, requests } = await openPage(`${app.url}/site`);
      await page.evaluate(() => nestFingerprint.get());
      expect(requests.filter(({ url }) => url.includes('measure'))).toEqual([]);
    }
  });

  test('an ordinary page view under a nonce: time, scroll and vitals arrive as the tab closes', async () => {
    const policy =
      "default-src 'none'; script-src 'nonce-c2VjcmV0'; connect-src 'self'; style-src 'unsafe-inline'";
    const body = `<style>body{margin:0;height:3000px}</style><div id="gap"></div>
      <main style="height:600px;background:#eee"><button>Slow</button><h1>Heading</h1></main>
      <script nonce="c2VjcmV0">document.querySelector('button').onclick = () => {
        for (const end = performance.now() + 250; performance.now() < end; );
      }</script>`;
    const app = await site(ALL, body, {
      tag: { nonce: 'c2VjcmV0' },
      use: [(_req, res, next) => (res.set('Content-Security-Policy', policy), next())],
    });
    const { page, logs } = await open(app);
    const observed = (type) =>
      page.evaluate(
        (type) =>
          new Promise<any>((done) =>
            new PerformanceObserver((list) => done(list.getEntries().at(-1).toJSON())).observe({
              type,
              buffered: true,
            }),
          ),
        type,
      );
    const paint = await observed('largest-contentful-paint');
    await page.evaluate("gap.style.height = '150px'");
    await observed('layout-shift');
    await page.click('button');
    const { duration } = await observed('event');
    for (const y of [900, 0])
      await page.evaluate((y) => new Promise((done) => ((onscroll = done), scrollTo(0, y))), y);
    const elapsed = await page.evaluate(() => performance.now());
    await close(page);

    await eventually(async () =>
      expect((await measured(app)).at(-1)?.inp).toBeGreaterThanOrEqual(248),
    );
    const rows = await measured(app);
    expect(rows.length).toBeLessThanOrEqual(2);
    // The whole window moved by 150 of its 800 pixels.
    expect(rows.at(-1)).toMatchObject({
      name: 'page',
      scroll: 50,
      cls: 0.188,
      lcp: Math.round(paint.startTime),
    });
    expect(rows.at(-1).inp).toBeGreaterThanOrEqual(duration);
    expect(rows.at(-1).visible).toBeGreaterThan(250);
    expect(rows.at(-1).visible).toBeLessThan(elapsed + 5000);
    expect([warnings(logs), await app.fp.hits.count(`${app.url}/site`)]).toEqual([[], 0]);
  });

  test('a hidden tab adds no time, and each view of a single-page app has its own', async () => {
    const pane =
      '<body style="margin:0"><div id="pane" style="height:600px;overflow:auto"><p style="margin:0;height:2400px">';
    const app = await site(['engagement'], pane, { tag: { pageViews: true } });
    // The page's clock, so that a slow machine adds nothing.
    const { page } = await open(app, '/site', { init: 'now = 0; performance.now = () => now' });
    const pass = (ms) => page.evaluate(`now += ${ms}`);
    await pass(4000);
    await setHidden(page, true);
    await pass(60_000);
    await setHidden(page, false);
    await pass(1000);
    await setHidden(page, true);
    await setHidden(page, false);
    await page.evaluate("history.pushState(0, '', '/site/b'); history.replaceState(0, '', '?q=x')");
    await page.evaluate('new Promise((done) => { pane.onscroll = done; pane.scrollTop = 1200 })');
    await pass(3 * 3_600_000);
    await close(page);

    await eventually(async () =>
      expect(await measured(app)).toMatchObject([
        { path: '/site', part: 0, visible: 4000, scroll: 25 },
        { path: '/site', part: 1, visible: 5000, age: 65_000 },
        { path: '/site/b', part: 0, visible: 1_800_000, scroll: 75 },
      ]),
    );
    expect(await app.fp.hits.count(`${app.url}/site/b`)).toBe(1);
  });

  // Playwright turns both of these off.
  test('a tab that is really hidden, and a page from the back/forward cache', async () => {
    const app = await site(['engagement', 'vitals'], '<h1>Heading</h1>');
    const args = [...QUIET_FLAGS, ...(process.getuid?.() === 0 ? ['--no-sandbox'] : [])];
    const browser = await puppeteer.launch({ executablePath: chromePath, args });
    afterTest(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${app.url}/site`, { waitUntil: 'networkidle0' });
    const reports = (length) =>
      eventually(async () => {
        const all = await measured(app);
        expect(all).toHaveLength(length);
        return all;
      });
    const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

    await (await browser.newPage()).bringToFront();
    await reports(1);
    await pause(1000);
    await page.bringToFront();
    await pause(300);
    await page.goto(`${app.url}/plain`);
    const [first, second] = await reports(2);
    expect(second).toMatchObject({ view: first.view, part: 1, lcp: first.lcp });
    expect(second.visible - first.visible).toBeGreaterThan(200);
    expect(second.age - second.visible).toBeGreaterThan(990);

    await page.goBack();
    await pause(300);
    await page.close();
    const [, , third] = await reports(3);
    expect(third).toMatchObject({ part: 0, scroll: 100, lcp: expect.any(Number) });
    expect(third.view).not.toBe(first.view);
    expect(await app.events({ kind: 'browser' })).toHaveLength(1);
  });

  test('clicks: links out, downloads, marks, and forms sent and unsent', async () => {
    const body = `<a href="https://other.example/a?token=1#x"><b>Out</b></a> <a href="/r.pdf?v=2">File</a>
      <a href="/site/in">In</a> <a href="mailto:ann@example.com">Mail</a>
      <label data-fingerprint-click="plan"><input type="checkbox">Plan</label>
      <form id="sent"><input name="id"><button>Send</button></form>
      <form action="/join?x=1"><input name="action"><input name="phone"></form>
      <script>onsubmit = (e) => e.preventDefault();
        for (const a of document.links) a.onclick = (e) => (e.preventDefault(), e.stopPropagation())</script>`;
    const app = await site(['clicks'], body);
    const { page } = await open(app);
    for (const text of ['Out', 'File', 'In', 'Mail', 'Plan']) await page.getByText(text).click();
    await page.fill('[name=id]', '7');
    await page.click('button');
    await page.fill('[name=action]', 'go');
    await page.focus('[name=phone]');
    await setHidden(page, true);
    await close(page);

    const path = '/site';
    await eventually(async () =>
      expect(await measured(app)).toEqual([
        { name: 'outbound', path, to: 'https://other.example/a' },
        { name: 'download', path, to: `${app.url}/r.pdf` },
        { name: 'click:plan', path },
        { name: 'submit', path, form: 'sent' },
        { name: 'unsent', path, form: `${app.url}/join`, field: 'phone' },
      ]),
    );
  });

  test('a marker typed into every kind of field is in no request', async () => {
    const kinds = 'text search email url tel password'.split(' ');
    const body = `<form>${kinds.map((type) => `<input class="t" type="${type}" name="${type}">`).join('')}
      <input type="number"><input type="date"><input type="file"><textarea class="t"></textarea>
      <select><option>a<option>Zebrá choice</select></form><p class="t" contenteditable>.</p>
      <div id="host"></div><a href="#">Out</a>
      <script>host.attachShadow({ mode: 'open' }).innerHTML = '<input class="t">';
      document.links[0].onclick = (event) => {
        event.preventDefault();
        const fields = [...document.forms[0].elements, host.shadowRoot.firstChild];
        const all = fields.map((field) => field.value).join(' ') + document.querySelector('p').textContent;
        document.name = document.forms[0].tel.value;
        for (const field of fields) field.value = '';
        setTimeout(() => { throw new Error('找不到' + document.name + '的订单 Bad: ' + all) });
        Promise.reject(new Error('Worse: ' + encodeURIComponent(all.slice(0, 9)) + ' ' + all.toUpperCase().slice(-150)));
      }</script>`;
    const app = await site(ALL, body, { tag: { pageViews: true } });
    const { page, requests, thrown } = await open(app);
    for (const field of await page.locator('.t').all()) await field.pressSequentially('zébra');
    await page.fill('[type=number]', '731');
    await page.fill('[type=tel]', '王芳');
    await page.fill('[type=date]', '1987-06-05');
    await page.selectOption('select', { index: 1 });
    await page.setInputFiles('[type=file]', {
      name: 'okapi.txt',
      mimeType: 'text/plain',
      buffer: Buffer.from('x'),
    });
    await page.evaluate("document.links[0].href = 'https://other.example/wiki/zébra?q=zébra'");
    await page.click('a');
    await eventually(() => expect(thrown).toHaveLength(2));
    expect(thrown.splice(0).join()).toMatch(/zébra.*731.*1987.*okapi/);
    await close(page);

    await eventually(async () =>
      expect(new Set((await measured(app)).map(({ name }) => name))).toEqual(
        new Set(['outbound', 'error', 'page', 'unsent']),
      ),
    );
    const rows = await measured(app);
    const texts = rows.map(({ message = '', to = '' }) => message + to).join();
    expect(JSON.stringify([requests, rows])).not.toMatch(/zébra|z%C3%A9|zebrá|okapi|1987-|王芳/i);
    expect(texts).not.toMatch(/731|06/);
    expect(texts).toMatch(/other\.example\/wiki\/\*/);
  });

  test('a value that the page copies into a mark, a name, an action or a host is in no request', async () => {
    const body = `<form><input id="q"><button data-fingerprint-click="x">Find</button></form>
      <form id="other"><input id="word"></form><a href="#">Out</a>
      <b data-fingerprint-click="pricing">Old</b><i>New</i>
      <script>onsubmit = document.links[0].onclick = (event) => event.preventDefault();
      q.oninput = () => {
        q.form.action = '/find/' + encodeURIComponent(q.value);
        q.nextSibling.dataset.fingerprintClick = 'find-' + q.value;
        document.links[0].href = 'https://' + q.value.replace(' ', '.') + '.example/';
        word.name = word.form.name = 'tags[' + q.value + ']';
        document.querySelector('i').dataset.fingerprintClick = 'save-okapi';
      }</script>`;
    const app = await site(['clicks', 'errors'], body);
    const { page } = await open(app);
    await page.fill('#q', 'Zébra okapi');
    await page.fill('#word', 'pricing');
    for (const text of ['Find', 'Out', 'Old', 'New']) await page.getByText(text).click();
    await page.evaluate(`try { JSON.parse(q.value) } catch ({ message }) {
      dispatchEvent(new ErrorEvent('error', { message })) }`);
    await close(page);

    await eventually(async () =>
      expect(await measured(app)).toMatchObject([
        { name: 'click:find-* *' },
        { name: 'submit', form: `${app.url}/find/*` },
        { name: 'outbound', to: 'https://*.*.example/' },
        // The page's own names: one from before the typing, and one that only shares a word.
        { name: 'click:pricing' },
        { name: 'click:save-okapi' },
        { message: `Unexpected token '*', "* *" is not valid JSON` },
        { name: 'unsent', form: 'tags[* *]', field: 'tags[* *]' },
      ]),
    );
  });

  test("an error that repeats reads the fields once, and a router's way to the top is no scroll", async () => {
    const body = '<body style="margin:0;height:6000px"><input id="field">';
    const app = await site(['errors', 'engagement'], body);
    const { page } = await open(app);
    const reads = await page.evaluate(`{
      let reads = 0;
      Object.defineProperty(field, 'value', { get: () => (reads++, '') });
      for (let i = 0; i < 50; i++) dispatchEvent(new ErrorEvent('error', { message: 'Again' }));
      reads }`);
    expect(reads).toBe(1);
    // Each step of a smooth scroll, in one task so that a slow machine adds no pause.
    await page.evaluate(`{
      const to = (y) => (scrollTo(0, y), dispatchEvent(new Event('scroll')));
      to(5400);
      history.pushState(0, '', '/site/b');
      [5000, 2000, 0].forEach(to) }`);
    await close(page);

    await eventually(async () =>
      expect((await measured(app)).filter(({ name }) => name === 'page')).toMatchObject([
        { path: '/site', scroll: 100 },
        { path: '/site/b', scroll: 10 },
      ]),
    );
  });

  test('errors: redacted, without repeats, bounded, and from before the second script', async () => {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const script = `function fail(text) { setTimeout(() => { throw new TypeError(text) }) }
function reject() { Promise.reject(new Error('late')); Promise.reject({ user: 'ann' }) }`;
    const app = await site(
      ['errors'],
      '<script src="/app.js?key=abc"></script><img src="/none.png">',
      {
        use: [
          express.Router().get('/app.js', (_req, res) => res.type('js').send(script)),
          (req, _res, next) => (req.path.endsWith('measure.js') ? held.then(() => next()) : next()),
        ],
      },
    );
    const { page, thrown, logs } = await openPage(`${app.url}/site`);
    await page.evaluate(() => nestFingerprint.get());
    await page.evaluate("fail('No order 123456 for ann@example.com at /pay?token=s3cret')");
    await eventually(() => expect(thrown).toHaveLength(1));
    release();
    await eventually(async () => expect(await measured(app)).toHaveLength(1));
    await page.evaluate(
      "fail('No order 654321 for bob@example.com at /pay?token=other'); reject()",
    );
    await eventually(() => expect(thrown).toHaveLength(4));
    await page.evaluate("for (let i = 0; i < 20; i++) fail(i + ' x'.repeat(5000))");
    await eventually(() => expect(thrown).toHaveLength(24));
    thrown.length = 0;
    await close(page);

    await eventually(async () => expect(await measured(app)).toHaveLength(10));
    const [rows, source] = [await measured(app), `${app.url}/app.js`];
    expect(rows.slice(0, 3)).toMatchObject([
      { message: 'TypeError: No order * for * at /pay', source, line: 1, column: 48 },
      { message: 'Unhandled rejection: Error: late', source, line: 2 },
      { message: 'Unhandled rejection: object' },
    ]);
    expect(rows[3].message).toHaveLength(200);
    expect(warnings(logs)).toEqual([expect.stringContaining('No more errors')]);
  });

  test('security: violations, and scripts of origins that are not listed', async () => {
    const scripts = express
      .Router()
      .get('/x.js', (_req, res) => res.type('js').send('document.currentScript.remove()'));
    const policy = (_req, res, next) => (
      res.set('Content-Security-Policy', "img-src 'none'"),
      next()
    );
    const app = await startSite({ use: [scripts] });
    const at = (name) => app.url.replace('127.0.0.1', `${name}.localhost`);
    const listed = await startSite({
      use: [scripts, policy],
      tag: { measure: ['security'], exclude, scriptOrigins: [at('cdn'), at('*.static')] },
      html: (script) =>
        `<img src="http://img.localhost/secret.png"><script src="/x.js"></script>${script}`,
    });
    const { page } = await open(listed);
    for (const name of ['cdn', 'a.static', 'notstatic', 'notstatic'])
      await page.addScriptTag({ url: `${at(name)}/x.js?id=1` });

    await eventually(async () =>
      expect(await measured(listed)).toEqual([
        { name: 'violation', path: '/site', directive: 'img-src', origin: 'http://img.localhost' },
        { name: 'script', path: '/site', origin: at('notstatic') },
      ]),
    );
  });

  test("interaction: only a script's bare submission raises the reason", async () => {
    const body = `<form><input name="user"><button>Send</button></form><form><input type="hidden"></form>
      <script>onsubmit = (e) => e.preventDefault()</script>`;
    const app = await site(['interaction', 'clicks'], body);
    const { page, context } = await open(app);
    const devtools = await context.newCDPSession(page);
    const run = (expression) => devtools.send('Runtime.evaluate', { expression });
    let sent = 0;
    const outcome = async (act) => {
      await act();
      sent += 1;
      await eventually(async () => expect(await measured(app)).toHaveLength(sent));
      const [latest] = await app.events({ kind: 'custom' });
      const { reasons, signals } = await app.fp.risk.assess(latest.id);
      return [
        signals.interaction?.status,
        reasons.find(({ code }) => code === 'no_interaction')?.weight,
      ];
    };
    const submit = (form) => () => run(`document.forms[${form}].requestSubmit()`);

    expect(await outcome(submit(1))).toEqual([undefined, undefined]);
    expect(await outcome(submit(0))).toEqual(['raised', 10]);
    // As a password manager fills a form and sends it.
    await run("document.forms[0].user.dispatchEvent(new Event('input', { bubbles: true }))");
    expect(await outcome(submit(0))).toEqual([undefined, undefined]);
    expect(await outcome(() => page.keyboard.press('Shift').then(submit(0)))).toEqual([
      'clear',
      undefined,
    ]);
  });

  test("a bundler splits the second script off, and it loads under the page's nonce", async () => {
    const { outputFiles } = buildSync({
      stdin: {
        contents: `import { createAgent } from './src/client/index.ts';
          createAgent({ measure: location.search ? ['engagement'] : [], exclude: ${JSON.stringify(exclude)} })`,
        resolveDir: '.',
      },
      bundle: true,
      splitting: true,
      format: 'esm',
      outdir: '/',
      write: false,
      define: { FINGERPRINTJS_VERSION: '"5"' },
    });
    const files = express.Router();
    for (const { path, text } of outputFiles)
      files.get(path, (_req, res) => res.type('js').send(text));
    const app = await startSite({
      html: () => '<script type="module" nonce="c2VjcmV0" src="/stdin.js"></script>',
      use: [
        files,
        (_req, res, next) => (
          res.set('Content-Security-Policy', "script-src 'nonce-c2VjcmV0'"),
          next()
        ),
      ],
    });
    const tab = await openPage(`${app.url}/site`);
    await eventually(async () => expect(await app.events()).toHaveLength(1));
    expect(tab.requests.filter(({ url }) => url.includes('measure'))).toEqual([]);

    await tab.page.goto(`${app.url}/site?on`);
    await eventually(async () => expect(await app.events()).toHaveLength(2));
    await tab.page.waitForLoadState('networkidle');
    await close(tab.page);
    await eventually(async () =>
      expect(await measured(app)).toMatchObject([{ name: 'page', scroll: 100 }]),
    );
  });
});
