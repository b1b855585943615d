import { countCanvasReads, get, NOTHING, startSite, usePages } from '../support/agent.js';
import { eventually } from '../support/app.js';
import { describeBrowser } from '../support/browser.js';

declare const nestFingerprint: any;

describeBrowser('the agent and consent', () => {
  const open = usePages();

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
