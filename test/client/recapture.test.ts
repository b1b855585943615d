import { countCanvasReads, get, startSite, usePages, warnings } from '../support/agent.js';
import { eventually, startApp } from '../support/app.js';
import { describeBrowser } from '../support/browser.js';

declare const nestFingerprint: any;

const recaptureMs = 3_600_000;
const stored = (page) => page.evaluate(() => localStorage.length);

/** The agent's requests on the page that `go` opens, once it has had time to be idle. */
async function callsOf({ page, requests }, go) {
  requests.length = 0;
  await go();
  await page.waitForLoadState('networkidle');
  return requests
    .map(({ method, url }) => `${method} ${new URL(url).pathname}`)
    .filter((call) => /fingerprint(?!.*\.js)/.test(call));
}

describeBrowser('recaptureMs', () => {
  const open = usePages();

  test('a view that needs no capture makes no request, unless it came from a cache', async () => {
    let [allowed, cached] = [true, ''];
    const app = await startApp({
      options: { script: { recaptureMs }, privacy: { consent: () => allowed } },
      before: (host) => host.set('view engine', 'ejs').set('views', 'test/fixtures/views'),
      after: (host) => {
        host.get('/view', (_req, res) =>
          res.render('page', (_, html) => res.send((cached = html))),
        );
        host.get('/cached', (_req, res) => res.send(cached));
      },
    });
    const tab = await open(`${app.url}/view`, { init: countCanvasReads });
    const { page } = tab;
    await eventually(async () => expect(await stored(page)).toBe(1));

    expect(await callsOf(tab, () => page.reload())).toEqual([]);
    expect(await page.evaluate('canvasReads')).toBe(0);
    const stranger = await open(`${app.url}/cached`);
    await eventually(async () => expect(await stored(stranger.page)).toBe(1));
    expect(await app.events({ kind: 'browser' })).toHaveLength(2);

    await page.evaluate(() => nestFingerprint.track('seen'));
    await eventually(async () => expect(await app.events({ kind: 'custom' })).toHaveLength(1));
    expect(await page.evaluate('canvasReads')).toBe(0);
    const capture = await get(page);
    expect(await get(page)).toEqual(capture);
    expect(await app.fp.events.get(capture.eventId)).toMatchObject({ kind: 'browser' });

    allowed = false;
    await page.reload();
    expect([(await get(page)).eventId, await stored(page)]).toEqual([null, 0]);
    expect(warnings(tab.logs)).toEqual([]);
  });

  test.each([false, true])('token %s: one question, and a capture after erasure', async (token) => {
    const app = await startSite({
      tag: { recaptureMs, token },
      options: { privacy: { consent: () => true } },
    });
    const tab = await open(`${app.url}/site`);
    const { visitorId } = await get(tab.page);

    expect(await callsOf(tab, () => tab.page.reload())).toEqual(['GET /fingerprint/consent']);
    const headers = await tab.page.evaluate(() => nestFingerprint.headers());
    expect(Object.keys(headers)).toEqual(token ? ['x-fingerprint-token'] : []);

    await app.fp.privacy.erase({ visitorId });
    await tab.page.reload();
    await eventually(async () => expect(await app.events()).toMatchObject([{ kind: 'browser' }]));
  });

  test("a page's own capture waits until the browser is idle, and get() does not", async () => {
    const app = await startSite();
    // A page that is never idle. FingerprintJS's own wait is 100 ms at most.
    const busy = 'requestIdleCallback = (run, { timeout }) => timeout <= 100 && setTimeout(run)';
    const tab = await open(`${app.url}/site`, { init: `(${countCanvasReads})(); ${busy}` });
    await tab.page.waitForLoadState('networkidle');

    expect(await tab.page.evaluate('canvasReads')).toBe(0);
    expect((await get(tab.page)).eventId).not.toBeNull();
    expect(tab.posts()).toHaveLength(1);
  });
});
