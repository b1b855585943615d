import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import axe from 'axe-core';
import Database from 'better-sqlite3';
import request from 'supertest';
import { afterTest, eventually } from './support/app.js';
import { describeBrowser, launch } from './support/browser.js';
import { CHROME } from './support/client.js';

const PASSWORD = 'correct horse';

/** Runs what `npm start` runs, and waits for the address that it prints. */
async function start(dataFile) {
  const env = { ...process.env, PORT: '0', SAMPLE_DATA_FILE: dataFile };
  const child = spawn(process.execPath, ['sample-app/dist/main.js'], { env });
  const closed = once(child, 'close');
  const server = { url: '', output: '', stop: () => (child.kill(), closed) };
  await new Promise((resolve, reject) => {
    const read = (chunk) => {
      server.url = /http:\/\/127\.0\.0\.1:\d+(?=\n)/.exec((server.output += chunk))?.[0];
      if (server.url) resolve(undefined);
    };
    [child.stdout, child.stderr].forEach((stream) => stream.on('data', read));
    closed.then(() => reject(new Error(server.output)));
  });
  return server;
}

describeBrowser('the sample app', () => {
  let folder, dataFile, server, browser;
  let browsers = 0;

  beforeAll(async () => {
    execSync('npx --no -- tsc -p sample-app');
    folder = mkdtempSync(join(tmpdir(), 'fingerprint-'));
    dataFile = join(folder, 'data.sqlite');
    server = await start(dataFile);
    browser = await launch();
  }, 180_000);

  afterAll(async () => {
    await Promise.all([browser?.close(), server?.stop()]);
    rmSync(folder, { recursive: true, force: true });
  });

  function query(statement) {
    const database = new Database(dataFile, { readonly: true });
    try {
      return database.prepare(statement).pluck().all();
    } finally {
      database.close();
    }
  }

  /** Each claims an older Chrome than the one before, so that it is a visitor of its own. */
  async function newPage(options = {}) {
    const version = 139 - browsers++;
    const context = await browser.newContext({
      baseURL: server.url,
      userAgent: CHROME.replace('140', String(version)),
      ...options,
    });
    const problems = [];
    context.on('weberror', (error) => problems.push(error.error().message));
    context.on('console', (message) => {
      // The refusals that the tests provoke.
      if (message.type() === 'error' && !/status of (400|401|409|429)/.test(message.text()))
        problems.push(`${message.text()} ${message.location().url}`);
    });
    afterTest(async () => {
      await context.close();
      expect(problems).toEqual([]);
    });
    return context.newPage();
  }

  async function press(page, name) {
    await Promise.all([
      page.waitForEvent('load'),
      page.getByRole('button', { name, exact: true }).click(),
    ]);
  }

  async function submit(page, form, name, password = PASSWORD) {
    await page.goto(form === 'Sign up' ? '/sign-up' : '/sign-in');
    await page.evaluate('window.nestFingerprint?.get()');
    await page.getByLabel('Name').fill(name);
    await page.getByLabel('Password').fill(password);
    await press(page, form);
    await page.evaluate('window.nestFingerprint?.get()');
    return page.innerText('main');
  }

  const asksForCode = (page) => new URL(page.url()).pathname === '/sign-in/code';

  /** Without a code, the one that the terminal shows for this user. */
  async function enterCode(page, name, { remember = false, code = undefined } = {}) {
    const mail = new RegExp(`code for ${name}: (\\d{6})`, 'g');
    code ??= await eventually(() => [...server.output.matchAll(mail)].at(-1)[1]);
    await page.getByLabel('Code').fill(code);
    await page.getByLabel('Remember this browser').setChecked(remember);
    await press(page, 'Continue');
    await page.evaluate('window.nestFingerprint?.get()');
    return page.innerText('main');
  }

  const hitsIn = async (scope) => Number(/\d+/.exec(await scope.locator('.badge').innerText()));

  test('starts with a month of simulated traffic, which the admin calls so', async () => {
    const days = 'SELECT count(DISTINCT created_at / 86400000) FROM fingerprint_events';
    expect(query(days)[0]).toBeGreaterThanOrEqual(30);
    expect(query('SELECT DISTINCT bot FROM fingerprint_events').sort()).toEqual([0, 1, 2]);
    expect(query('SELECT DISTINCT matched_by FROM fingerprint_events')).toEqual(
      expect.arrayContaining(['new', 'cookie', 'similar']),
    );
    for (const ip of query('SELECT DISTINCT ip FROM fingerprint_events'))
      expect(ip).toMatch(/^(192\.0\.2\.|198\.51\.100\.|203\.0\.113\.|2001:db8:)/);
    expect(query('SELECT id FROM accounts').join()).toMatch(/^(simulated-\d+,?){10,}$/);

    const page = await newPage();
    await page.goto('/');
    await page.getByRole('link', { name: 'Open the admin' }).click();
    await page.waitForURL(/admin/);
    expect(await page.innerText('body')).toMatch(/simulated traffic.*weekly-digest/s);
    await page.goto('/fingerprint/admin/risk');
    expect(await page.innerText('main')).toMatch(/Would refuse.*limit:sign-up.*many_accounts/s);
    expect(await page.locator('.empty').count()).toBe(0);
    const rebound = await request(server.url)
      .get('/fingerprint/admin')
      .set('host', 'other.example');
    expect(rebound.status).toBe(403);
  });

  test('a session counts once, by either link', async () => {
    const page = await newPage();
    const card = page.locator('.cards li').first();
    await page.goto('/');
    const before = await hitsIn(card);
    expect(before).toBeGreaterThan(20);
    for (const name of ['Via the redirect page', 'What a hit is']) {
      await card.getByRole('link', { name }).click();
      await page.waitForURL('/articles/what-a-hit-is');
      expect(await hitsIn(page)).toBe(before + 1);
      await page.goto('/');
      expect(await hitsIn(card)).toBe(before + 1);
    }
  });

  test('a third account from one visitor is refused', async () => {
    const page = await newPage();
    expect(await submit(page, 'Sign up', 'a b')).toContain('A name is 3 to 30');
    expect(await submit(page, 'Sign up', 'first')).toContain('Your devices');
    await press(page, 'Sign out');
    expect(await submit(page, 'Sign up', 'First')).toContain('That name is taken');
    expect(await submit(page, 'Sign up', 'second')).toContain('Your devices');
    await page.context().clearCookies();
    expect(await submit(page, 'Sign up', 'third')).toContain('Two accounts have been made');
    expect(await submit(await newPage(), 'Sign up', 'third')).toContain('Your devices');
  });

  test('a new device is noted once, listed, and signed out from another', async () => {
    const [home, away] = [await newPage(), await newPage()];
    await submit(home, 'Sign up', 'traveller');
    await press(home, 'Sign out');
    await submit(home, 'Sign in', 'traveller');
    expect(await enterCode(home, 'traveller')).toMatch(/^Your devices(?!.*New device)/s);
    expect(await submit(away, 'Sign in', 'traveller', 'wrong horse')).toContain('Wrong name or');
    await submit(away, 'Sign in', 'traveller');
    expect(await enterCode(away, 'traveller')).toContain('New device');
    await away.reload();
    expect(await away.innerText('main')).not.toContain('New device');
    expect(await away.locator('.cards h2').count()).toBe(2);
    expect(await away.getByText('This browser', { exact: true }).count()).toBe(1);

    await press(away, 'Sign out everywhere');
    for (const page of [home, away]) expect((await page.goto('/devices')).status()).toBe(401);
  });

  test('a code is asked for at every sign-in until the browser is remembered', async () => {
    const [owner, thief] = [await newPage(), await newPage()];
    const signIn = async (page) => {
      await submit(page, 'Sign in', 'careful');
      return asksForCode(page);
    };
    await submit(owner, 'Sign up', 'careful');
    await press(owner, 'Sign out');
    expect([await signIn(owner), await signIn(owner)]).toEqual([true, true]);
    expect(await enterCode(owner, 'careful', { remember: true })).toContain('No code until');
    await press(owner, 'Sign out');
    expect(await signIn(owner)).toBe(false);

    expect([await signIn(thief), await signIn(thief)]).toEqual([true, true]);
    const guess = { code: 'nope', remember: true };
    for (let i = 0; i < 5; i++)
      expect(await enterCode(thief, 'careful', guess)).toContain('not the code');
    expect(await signIn(thief)).toBe(true);
    expect(await enterCode(thief, 'careful')).toContain('Too many wrong codes');
    expect((await thief.goto('/devices')).status()).toBe(401);

    await press(owner, 'Ask for a code again');
    await press(owner, 'Sign out');
    expect(await signIn(owner)).toBe(true);
  });

  test('an opt-out or Global Privacy Control stops recording', async () => {
    const events = () => query('SELECT count(*) FROM fingerprint_events')[0];
    const [optedOut, gpc] = [
      await newPage(),
      await newPage({ extraHTTPHeaders: { 'sec-gpc': '1' } }),
    ];
    await optedOut.goto('/privacy');
    await press(optedOut, 'Opt out');
    const [before, [lastId]] = [events(), query('SELECT max(id) FROM fingerprint_events')];
    for (const page of [optedOut, gpc]) {
      await page.goto('/');
      await page.getByRole('link', { name: 'Via the redirect page' }).first().click();
      await page.waitForURL(/articles/);
      expect(await page.innerText('aside')).toContain('Recording is off');
      expect(await page.locator('script').count()).toBe(0);
    }
    expect(events()).toBe(before);
    expect(await gpc.context().cookies()).toEqual([]);
    expect(await optedOut.context().cookies()).toMatchObject([{ name: 'opt_out' }]);

    await press(optedOut, 'Turn it on');
    await optedOut.goto('/');
    await optedOut.evaluate('window.nestFingerprint.get()');
    expect(query(`SELECT kind FROM fingerprint_events WHERE id > ${lastId} AND kind < 2`)).toEqual([
      0, 1,
    ]);
  });

  test('a user downloads their data and erases it', async () => {
    const [page, other] = [await newPage(), await newPage()];
    await submit(page, 'Sign up', 'leaver');
    await submit(other, 'Sign in', 'leaver');
    await enterCode(other, 'leaver', { remember: true });
    await page.goto('/privacy');
    // Or the form that erases would add an event to those in the download.
    await page.route('**/measurements', (route) => route.fulfill({ json: {} }));
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      page.getByRole('link', { name: 'Download my data' }).click(),
    ]);
    const data = JSON.parse(readFileSync(await download.path(), 'utf8'));
    expect(data).toMatchObject({
      subject: { userId: 'leaver' },
      visitors: [{}, {}],
      trustedBrowsers: [{}],
    });
    expect(data.events.map(({ custom }) => custom?.name)).toContain('measured:page');

    await page.getByLabel('I am sure').check();
    await press(page, 'Erase my data');
    expect(await page.innerText('main')).toContain(`Events removed: ${data.events.length}.`);
    for (const one of [page, other])
      expect((await one.goto('/privacy/download')).status()).toBe(401);
    expect(query('SELECT user_id FROM fingerprint_sessions')).not.toContain('leaver');
    expect(query('SELECT public_id FROM fingerprint_visitors')).not.toContain(data.visitors[0].id);
  });

  test('forms from other sites and malformed ones are refused', async () => {
    const post = (path) => request(server.url).post(path).type('form');
    await post('/privacy/opt-in').set('sec-fetch-site', 'same-site').expect(403);
    await post('/sign-in').set('origin', 'http://other.example').expect(403);
    await post('/sign-in/code').send({ code: '123456' }).expect(303).expect('location', '/sign-in');
    await post('/sign-in').send('username[a]=1&password[b]=2').expect(401);
    const { text } = await post('/sign-in')
      .send({ username: '"><b>', password: PASSWORD })
      .expect(401);
    expect(text).toContain('value="&quot;&gt;&lt;b&gt;"');
  });

  test('every page fits a phone and passes axe-core, light and dark', async () => {
    const page = await newPage({ viewport: { width: 360, height: 700 } });
    await submit(page, 'Sign up', 'a-name-that-is-thirty-long-xyz');
    await submit(page, 'Sign in', 'a-name-that-is-thirty-long-xyz');
    for (const path of [
      '/',
      '/articles/two-ways-in',
      '/sign-in',
      '/sign-in/code',
      '/devices',
      '/privacy',
    ]) {
      await page.goto(path);
      await page.evaluate(axe.source);
      for (const colorScheme of ['light', 'dark']) {
        await page.emulateMedia({ colorScheme });
        const { violations } = await page.evaluate('axe.run()');
        expect(violations.map(({ id }) => `${path} ${colorScheme} ${id}`)).toEqual([]);
      }
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    }
  });

  test('a second start keeps the data and simulates no more', async () => {
    await server.stop();
    expect(server.output).toMatch(/^First start.*\nSample app.*\nAdmin.*\n(Sign-in code.*\n)*$/);
    const before = query('SELECT id FROM fingerprint_events');
    server = await start(dataFile);
    expect(server.output).toMatch(/^Sample app/);
    expect(query('SELECT id FROM fingerprint_events')).toEqual(before);
  });
});
