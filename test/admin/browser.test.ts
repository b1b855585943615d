import { readFileSync } from 'node:fs';
import axe from 'axe-core';
import helmet from 'helmet';
import { ADMIN, OPEN, simulate, startSite } from '../support/admin.js';
import { afterTest, eventually, startApp } from '../support/app.js';
import { describeBrowser, launch } from '../support/browser.js';

const MARKUP = '"><img src=x onerror=alert(1)>';
const LONG = 'w'.repeat(200);

describeBrowser('the admin in a browser', () => {
  let browser;
  beforeAll(async () => (browser = await launch()));
  afterAll(() => browser.close());

  async function open({ width = 1280, ...settings }: any, before = undefined) {
    const admin = { ...OPEN.admin, notice: 'Simulated traffic' };
    const app = await startApp({ options: { admin }, before });
    const site = await startSite(app.database, {});
    simulate(site, 0, 120);
    await site.flush();
    const visitor = app.client({ 'x-user': MARKUP + LONG, 'user-agent': MARKUP + LONG });
    await visitor.get(`/page/${LONG}?utm_campaign=${LONG}`, { referer: 'javascript:alert(1)' });
    for (const value of ['UTC', LONG])
      await visitor.capture({ id: 'abc', components: { timezone: { value } }, tags: { MARKUP } });
    await eventually(async () =>
      expect((await app.client().get(ADMIN)).text).not.toContain('figures lag'),
    );

    const context = await browser.newContext({ viewport: { width, height: 800 }, ...settings });
    const page = await context.newPage();
    const faults: string[] = [];
    // Chromium logs the status of a form that comes again.
    page.on(
      'console',
      (message) => /status of 400/.test(message.text()) || faults.push(message.text()),
    );
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('dialog', (dialog) => (faults.push('a script ran'), dialog.dismiss()));
    page.on(
      'request',
      (request) => request.url().startsWith(app.url) || faults.push(request.url()),
    );
    afterTest(async () => {
      await context.close();
      expect([faults, app.errors]).toEqual([[], []]);
    });
    await page.goto(app.url + ADMIN);
    const activate = (locator) => Promise.all([page.waitForEvent('load'), locator.first().click()]);
    return {
      app,
      page,
      follow: (name) => activate(page.getByRole('link', { name, exact: true })),
      press: (name) => activate(page.getByRole('button', { name, exact: true })),
      into: (path) => activate(page.locator(`main a[href*="/admin/${path}?"]`)),
      column: (name) =>
        page.locator(`td[data-column="${name}"] > div > :first-child`).allInnerTexts(),
      async download(name) {
        const [file] = await Promise.all([
          page.waitForEvent('download'),
          page.getByText(name).click(),
        ]);
        return readFileSync(await file.path(), 'utf8');
      },
    };
  }

  test.each([
    [1280, 'light'],
    [1000, 'dark'],
    [360, 'light'],
    [360, 'dark'],
  ])(
    'every page fits %i pixels and passes axe in %s',
    async (width, colorScheme) => {
      const { page, follow, into, press } = await open({ width, colorScheme });
      async function check(title) {
        expect(await page.title()).toContain(title);
        await page.evaluate(axe.source);
        // Preloading would fetch the style sheet by script, which the page's policy forbids.
        const { violations } = await page.evaluate(
          'axe.run({ preload: false, resultTypes: ["violations"] })',
        );
        const found = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
        const wide = await page.evaluate(() => document.documentElement.scrollWidth);
        expect({ title, found, wide }).toEqual({ title, found: [], wide: width });
      }
      await page.getByText('Figures by day').click();
      await check('Overview');
      await follow('Chrome');
      await into('ranking');
      await check('Top pages');
      for (const [link, title] of [
        ['Users', 'Users'],
        ['Sessions', 'Sessions'],
        ['Requests', 'Request fingerprints'],
        ['Browsers', 'Browser fingerprints'],
      ]) {
        await follow(link);
        await check(title);
      }
      for (const path of ['event', 'session', 'visitor', 'user']) {
        await into(path);
        if (path === 'user') await press('Deny');
        await check(path === 'user' ? MARKUP : 'Fingerprint');
      }
      await follow('Erase…');
      await check('Erase this user?');
      await follow('Allow and deny');
      await check('Allow and deny');
      await page.getByLabel('Address, range or id').fill('192.0.2.1/');
      await press('Deny');
      await check('Allow or deny');
      await page.getByLabel('Address, range or id').fill('192.0.2.1/2');
      await press('Deny');
      await check('Deny this whole range?');
      await press('Deny all of them');
      await follow('Log');
      await check('Log');
    },
    180_000,
  );

  test.each([
    ['a plain host', undefined],
    ["helmet's defaults", (host) => host.use(helmet())],
  ])(
    'every filter and action works under %s',
    async (_name, before) => {
      const { app, page, follow, press, into, column, download } = await open({}, before);
      const text = () => page.locator('main').innerText();
      const fill = (label, value) => page.getByLabel(label, { exact: true }).fill(value);
      const choose = (name, label) =>
        page.getByLabel(name, { exact: true }).selectOption({ label });
      const dayOf = (ago) => new Date(Date.now() - ago * 86_400_000).toISOString().slice(0, 10);
      expect(await page.evaluate(() => getComputedStyle(document.body).margin)).toBe('0px');

      for (const [label, days] of Object.entries({
        Today: 24,
        '7 days': 7,
        '30 days': 30,
        '90 days': 90,
        '12 months': 365,
      })) {
        await follow(label);
        expect(await page.locator('.plot rect').count()).toBe(days);
      }
      await fill('From', dayOf(100));
      await fill('To', dayOf(51));
      await press('Apply');
      expect(await page.locator('.plot rect').count()).toBe(50);
      await follow('/a');
      await follow('Firefox');
      expect(await page.locator('.plot rect').count()).toBe(50);
      expect(await page.locator('.chips [aria-current]').allInnerTexts()).toEqual([
        'Page: /a',
        'Browser: Firefox',
      ]);
      await follow('All 1: Top pages');
      expect(await column('Page')).toEqual(['/a']);
      await follow('Page: /a. Remove');
      expect((await column('Page')).length).toBeGreaterThan(1);
      expect(await download('Download CSV')).toContain('"https://site.example/a",');

      await follow('Users');
      expect(await column('User')).toHaveLength(9);
      for (const [label, users] of [
        ['Past 12 months', 9],
        ['Past day', 1],
      ]) {
        await choose('Last seen', label);
        await press('Apply');
        expect(await column('User')).toHaveLength(users as number);
      }
      for (const name of ['Sessions', 'Devices', 'Browser hashes', 'Request hashes']) {
        await follow('Clear');
        await fill(name, '2');
        await choose('Sort by', name);
        await press('Apply');
        const counts = (await column(name)).map(Number);
        expect(counts).toEqual(counts.toSorted((a, b) => b - a));
        expect(counts.at(-1)).toBeGreaterThanOrEqual(2);
      }
      await follow('Clear');
      await fill('Search', 'ser-3');
      await press('Apply');
      expect(await column('User')).toEqual(['user-3']);
      expect((await download('Download CSV')).match(/user-\d/g)).toEqual(['user-3']);

      const [event] = await app.events({ kind: 'request', userId: MARKUP + LONG });
      const searches = {
        User: event.userId,
        Address: '127.0.0.1',
        'User-Agent': 'onerror',
        Hash: event.request.hash,
        URL: '127.0.0.1',
        Visitor: event.visitorId,
        Session: event.sessionId,
      };
      for (const [list, rows] of Object.entries({ Sessions: 1, Requests: 1, Browsers: 2 })) {
        await follow(list);
        await follow('Next page');
        await follow('First page');
        for (const [by, value] of Object.entries(searches)) {
          await choose('Search by', by);
          await fill('Search for', value);
          await press('Apply');
          expect([list, by, (await column('Session')).length]).toEqual([list, by, rows]);
        }
        expect((await download('Download CSV')).trim().split('\n')).toHaveLength(rows + 1);
        await fill('To', dayOf(2));
        await press('Apply');
        expect(await text()).toContain('Nothing matches');
      }

      await follow('Allow and deny');
      await fill('Address, range or id', '198.51.100.9/24');
      await fill('Note (optional)', MARKUP);
      await press('Deny');
      expect([await column('Who'), await column('Note')]).toEqual([['198.51.100.0/24'], [MARKUP]]);
      await follow('Change');
      await press('Take off the list');
      expect(await text()).toContain('Both lists are empty');

      for (const kind of ['visitor', 'user']) {
        await follow('Browsers');
        await into(kind);
        const id = new URL(page.url()).searchParams.get('id');
        const subject = { [`${kind}Id`]: id };
        for (const [button, lists] of [
          ['Allow', ['allow']],
          ['Deny', ['deny']],
          ['Take off the list', []],
        ]) {
          await press(button);
          expect((await app.fp.risk.entries(subject)).map(({ list }) => list)).toEqual(lists);
        }
        expect(JSON.parse(await download('Export JSON')).subject).toEqual(subject);
        await follow('Erase…');
        await follow('Cancel');
        expect(await app.events(subject)).not.toEqual([]);
        await follow('Erase…');
        await press('Erase for good');
        expect(await text()).toContain('The records were erased.');
        expect(await app.events(subject)).toEqual([]);
      }
    },
    180_000,
  );

  test('Enter in a note changes nothing, and keeps the note', async () => {
    const { app, page, press } = await open({ javaScriptEnabled: false });
    await app.fp.risk.deny({ userId: 'user-5' });
    await page.goto(`${app.url}${ADMIN}/user?id=user-5`);
    await page.getByLabel('Note (optional)').fill('Called twice');
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
    expect(await app.fp.risk.entries()).toMatchObject([{ list: 'deny', note: null }]);
    await press('Deny');
    expect(await app.fp.risk.entries()).toMatchObject([{ list: 'deny', note: 'Called twice' }]);
    expect(page.url()).toContain('/user?id=user-5');
  });

  test('the keyboard alone skips the menu and sends a search, with JavaScript off', async () => {
    const { page, follow, column } = await open({ javaScriptEnabled: false });
    await follow('Users');
    for (const key of ['Tab', 'Enter', 'Tab', 'Tab']) await page.keyboard.press(key);
    await page.keyboard.type('user-5');
    await Promise.all([page.waitForEvent('load'), page.keyboard.press('Enter')]);
    expect(await column('User')).toEqual(['user-5']);
  });
});
