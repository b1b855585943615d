import { eventually, startApp } from '../support/app.js';
import {
  chromePath,
  describeBrowser,
  findOnPath,
  launch,
  QUIET_FLAGS,
} from '../support/browser.js';
import { firefoxProfile, profileFolder, start, startScreen } from '../support/programs.js';

const linuxChrome = (version) =>
  `Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${version}.0.0.0 Safari/537.36`;

/** Runs where the program is installed, and always under CI. */
function testWith(program) {
  if (!program && !process.env.CI)
    process.stderr.write('Skipped a browser test: it needs Firefox or Xvfb on PATH.\n');
  return program || process.env.CI ? test : test.skip;
}

describeBrowser('real browsers', () => {
  let browser, app, version;
  beforeAll(async () => {
    browser = await launch();
    version = parseInt(browser.version());
  });
  afterAll(() => browser.close());
  beforeEach(async () => {
    const after = (host, fp) =>
      host.get('/', fp.record(), (_req, res) =>
        res.send(`<!doctype html><title>Page</title>${fp.scriptTag()}`),
      );
    app = await startApp({ after });
  });

  /** A capture from a new profile, so with no cookies. */
  async function capture(options = {}) {
    const context = await browser.newContext({ userAgent: linuxChrome(version), ...options });
    const page = await context.newPage();
    await page.goto(app.url);
    const { eventId } = await page.evaluate(() => (window as any).nestFingerprint.get());
    await context.close();
    return app.fp.events.get(eventId);
  }

  const captures = (count) =>
    eventually(async () => {
      const events = await app.events({ kind: 'browser' });
      expect(events).toHaveLength(count);
      return events;
    });

  test.each([
    ['time zone', { timezoneId: 'Asia/Tokyo' }],
    [
      'screen size',
      { screen: { width: 2560, height: 1440 }, viewport: { width: 2560, height: 1440 } },
    ],
    ['pixel ratio', { deviceScaleFactor: 2 }],
    ['language', { locale: 'de-DE' }],
    ['reduced motion', { reducedMotion: 'reduce' }],
    ['forced colours', { forcedColors: 'active' }],
  ])('without cookies the visitor survives a change of %s', async (_name, change) => {
    const [first, second] = [await capture(), await capture(change)];
    expect(second.browser.hash).not.toBe(first.browser.hash);
    expect(second).toMatchObject({ visitorId: first.visitorId, browser: { match: 'similar' } });
  });

  test('it survives an upgrade, and not a downgrade', async () => {
    const first = await capture();
    expect((await capture({ userAgent: linuxChrome(version + 1) })).visitorId).toBe(
      first.visitorId,
    );
    expect((await capture({ userAgent: linuxChrome(version - 1) })).visitorId).not.toBe(
      first.visitorId,
    );
  });

  test('automated Chromium is automation, also with an ordinary User-Agent', async () => {
    for (const event of [await capture({ userAgent: undefined }), await capture()]) {
      expect([event.bot, (await app.fp.risk.assess(event.id)).decision]).toEqual([
        'automation',
        'reject',
      ]);
    }
  });

  const xvfb = findOnPath('Xvfb');
  testWith(xvfb)('a headed Chromium with no automation is none, and accepted', async () => {
    const DISPLAY = await startScreen();
    const asRoot = process.getuid?.() === 0 ? ['--no-sandbox'] : [];
    start(chromePath, [...QUIET_FLAGS, ...asRoot, `--user-data-dir=${profileFolder()}`, app.url], {
      env: { ...process.env, DISPLAY },
    });
    const [event] = await captures(1);
    const { decision, signals } = await app.fp.risk.assess(event.id);
    expect([event.bot, decision, signals.bot.status, signals.tampering.status]).toEqual([
      'none',
      'accept',
      'clear',
      'clear',
    ]);
  });

  const firefox = findOnPath('firefox-esr', 'firefox');
  testWith(firefox)('Firefox captures too, and is another visitor', async () => {
    const chromium = await capture();
    const profile = firefoxProfile(app.url);
    start(firefox, ['--headless', '--no-remote', '--profile', profile, app.url], {
      env: { ...process.env, HOME: profile },
    });
    const [event] = await captures(2);
    expect(event).toMatchObject({ client: { browser: 'Firefox' }, browser: { match: 'new' } });
    expect(event.visitorId).not.toBe(chromium.visitorId);
    expect((await app.fp.risk.assess(event.id)).signals.tampering.status).toBe('clear');
  });
});
