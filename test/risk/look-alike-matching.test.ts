import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DAY, HOUR, MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { assess, laptop, twins, visitorNow } from '../support/look-alikes.js';

// Matching, splits and the lists together, over HTTP. All devices are simulated.

const IPHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 18_6 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6 Mobile/15E148 Safari/604.1';
const PHONE = computer(
  'Apple',
  { platform: 'iPhone', audio: undefined, canvas: undefined, screenResolution: undefined },
  { userAgent: IPHONE },
);
const on = (network) => ({ 'x-forwarded-for': `73.${network}.0.1` });
const reasons = async (app, client) => (await assess(app, client)).reasons.map(({ code }) => code);
const resembles = async (app, client) => (await reasons(app, client)).includes('resembles_denied');

test('resemblance does not pass from iPhone to iPhone beyond the denied one’s network', async () => {
  const clock = shiftClock();
  const app = await startApp({ trustProxy: true });
  const found = [];
  for (let n = 0; n < 4; n++) {
    clock.offset += 5 * HOUR;
    const phone = app.client({ 'user-agent': IPHONE });
    // Each shares a network with the one before.
    const { eventId } = await phone.capture(PHONE, on(n));
    await phone.capture(PHONE, on(n + 1));
    if (n === 0) await app.fp.risk.deny({ eventId });
    else found.push(await resembles(app, phone));
  }
  expect([found, await app.rows('visitors')]).toEqual([[true, false, false], 4]);
});

describe.each(DIALECTS)('in %s', (dialect) => {
  test.each([
    ['closed at once is no twin', MINUTE, true],
    ['in use for a day is a twin', DAY, false],
  ])('a signed-in window that was %s', async (_, lasted, recognised) => {
    const clock = shiftClock();
    const app = await startApp({ dialect, trustProxy: true });
    const [browser, window] = await twins(app, on(1));
    clock.offset += lasted;
    await window.get('/page/mail', { 'x-user': 'alice' });
    clock.offset += 12 * HOUR;
    await browser.capture(computer('A'));
    expect(await visitorNow(app, window)).not.toBe(browser.visitorId);
    clock.offset += 3 * DAY;
    await browser.capture(computer('A'));
    clock.offset += DAY;
    const cleared = await laptop(app, on(1));
    expect(cleared.visitorId === browser.visitorId).toBe(recognised);
  });

  test('an erased browser comes back as new, and still resembles a denied one', async () => {
    const app = await startApp({ dialect });
    const [denied, window] = await twins(app);
    await app.fp.risk.deny({ eventId: denied.eventId });
    await window.get('/page/sign-up', { 'x-user': 'throwaway' });
    await app.fp.privacy.erase({ userId: 'throwaway' }, { keepDenied: true });
    await new Promise((resolve) => setTimeout(resolve, 2));
    const { visitorId } = await window.capture(computer('A'));
    expect([visitorId === denied.visitorId, await resembles(app, window)]).toEqual([false, true]);
  });

  test.each([
    ['merged', false],
    ['split', true],
  ])('a ban that an erased look-alike keeps can be lifted, if it was %s', async (_, split) => {
    const app = await startApp({ dialect });
    const { risk, privacy } = app.fp;
    const [meant, bystander] = await twins(app);
    await bystander.get('/page/a', { 'x-user': 'alice' });
    await risk.deny({ visitorId: meant.visitorId });
    if (split) await meant.get('/page/b');
    await privacy.erase({ userId: 'alice' }, { keepDenied: true });
    expect(await reasons(app, bystander)).toContain('deny_listed');
    expect((await risk.entries()).filter((entry) => !entry.needsReview)).toEqual([]);
    await risk.unlist({ visitorId: meant.visitorId });
    expect(await risk.entries()).toEqual([]);
  });

  test('a ban that erasure leaves on a look-alike asks for a review', async () => {
    const app = await startApp({ dialect });
    const [, meant] = await twins(app);
    await meant.get('/page/a', { 'x-user': 'mallory' });
    await app.fp.risk.deny({ visitorId: meant.visitorId });
    await app.fp.privacy.erase({ userId: 'mallory' });
    expect(await app.fp.risk.entries()).toMatchObject([{ kind: 'visitor', needsReview: true }]);
  });
});
