import { HeaderReader } from '../../src/intake/headers.js';
import { parseClient } from '../../src/intake/user-agent.js';
import { snapshotOf } from '../../src/matching/profile.js';
import { labelsOf } from '../../src/model/client-labels.js';
import { eventually, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { CHROME } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { android, APPLEBOT, iphone, MAC_SAFARI } from '../support/user-agents.js';

const BRAVE = {
  'sec-ch-ua': '"Chromium";v="140", "Not=A?Brand";v="24", "Brave";v="140"',
  'sec-ch-ua-platform': '"Windows"',
};
const ELEVEN = { 'sec-ch-ua-platform-version': '"19.0.0"' };
const PIXEL = {
  brands: ['Google Chrome'],
  platform: 'Android',
  platformVersion: '16.0.0',
  model: 'Pixel 9',
};
const TOUCH = { touchSupport: { maxTouchPoints: 5 }, screenResolution: [1180, 820] };
const MAC_CHROME = CHROME.replace(
  'Windows NT 10.0; Win64; x64',
  'Macintosh; Intel Mac OS X 10_15_7',
);

const asText = (values) =>
  Object.fromEntries(Object.entries(values).map(([name, v]) => [name, JSON.stringify(v)]));
const labels = (userAgent, hints = {}, components = {}) =>
  labelsOf(
    new HeaderReader({}).read({ headers: { 'user-agent': userAgent, ...hints } }).row,
    asText(components),
  );

test.each([
  [CHROME, { ...BRAVE, ...ELEVEN }, {}, { browser: 'Brave', osVersion: '11' }],
  [CHROME, { ...BRAVE, 'sec-ch-ua-platform-version': '"10.0.0"' }, {}, { browser: 'Brave' }],
  [
    CHROME,
    {},
    { userAgentData: { brands: ['Brave'], platform: 'Windows', platformVersion: '13.0.0' } },
    { browser: 'Brave', osVersion: '11' },
  ],
  [
    MAC_CHROME,
    {},
    { userAgentData: { platform: 'macOS', platformVersion: '15.1.0' } },
    { osVersion: '15.1.0' },
  ],
  [android(), {}, { userAgentData: PIXEL }, { osVersion: '16', model: 'Pixel 9' }],
  [
    android(),
    { 'sec-ch-ua-platform': '"Android"', 'sec-ch-ua-model': '"SM-S921B"' },
    {},
    { model: 'SM-S921B' },
  ],
  [MAC_SAFARI, {}, TOUCH, { os: 'iOS', osVersion: '18.4', deviceType: 'tablet' }],
  [
    MAC_SAFARI,
    {},
    { ...TOUCH, screenResolution: [852, 393] },
    { os: 'iOS', osVersion: '18.4', deviceType: 'mobile' },
  ],
  [
    iphone('Instagram 340.0.2.17 (iPhone15,2; iOS 17_5; en_US)'),
    {},
    {},
    { browser: 'Instagram', browserVersion: '340.0.2.17' },
  ],
  [
    iphone('[FBAN/FBIOS;FBAV/470.0.0;FBDV/iPhone15,2]'),
    {},
    {},
    { browser: 'Facebook', browserVersion: '470.0.0' },
  ],
  [
    android(' [FB_IAB/Orca-Android;FBAV/460.1;]'),
    {},
    {},
    { browser: 'Messenger', browserVersion: '460.1' },
  ],
  [android('', 'Android 14; SM-A546B; wv'), {}, {}, { browser: 'Android WebView' }],
  [APPLEBOT, {}, {}, { browser: 'Applebot', browserVersion: null, deviceType: 'bot' }],
  // Nothing to add: a Mac, a touch laptop, hints of another system, and nonsense.
  [MAC_SAFARI, {}, { touchSupport: { maxTouchPoints: 0 } }, {}],
  [CHROME, {}, TOUCH, {}],
  [CHROME, {}, { userAgentData: PIXEL }, {}],
  [
    android(),
    {},
    { userAgentData: { brands: 7, platform: 'Android', platformVersion: '<b>', model: {} } },
    {},
  ],
])('%#: %s', (userAgent, hints, components, better) =>
  expect(labels(userAgent, hints, components)).toStrictEqual({
    ...parseClient(userAgent),
    ...better,
  }),
);

test('an iPad is matched as a handheld, in the family that its stored profile has', () => {
  const [ipad, mac] = [TOUCH, { touchSupport: { maxTouchPoints: 0 } }].map((components) =>
    snapshotOf({
      at: 0,
      hash: 'a',
      components: asText(components),
      userAgent: MAC_SAFARI,
      client: parseClient(MAC_SAFARI),
      network: null,
    }),
  );
  expect([ipad.handheld, mac.handheld, ipad.family]).toEqual([true, false, mac.family]);
});

test.each(DIALECTS)(
  'on %s, a capture labels its page views, device and figures',
  async (dialect) => {
    const app = await startApp({ dialect, options: { admin: { authorize: () => true } } });
    const phone = app.client({ 'user-agent': android(), 'x-user': 'u' });
    await phone.get('/page/a');
    await phone.capture(computer('A', { userAgentData: PIXEL }));
    await phone.get('/page/b');
    await phone.get('/page/c', { 'user-agent': android(' Other/1') });
    const models = (await app.events()).map(({ client }) => client.model);
    expect(models).toEqual([undefined, 'Pixel 9', 'Pixel 9', 'Pixel 9']);

    const ipad = app.client({ 'user-agent': MAC_SAFARI, 'x-user': 'v' });
    await ipad.capture(computer('B', TOUCH));
    await ipad.get('/page/a');
    expect(await app.fp.sessions.devicesFor('v')).toMatchObject([{ deviceType: 'tablet' }]);
    const page = async (path) => (await app.client().get(`/fingerprint/admin${path}`)).text;
    expect(await page('/sessions')).toContain('Android 16 · Pixel 9');
    await eventually(async () => expect(await page('')).toContain('iOS'));
    expect(app.errors).toEqual([]);
  },
);

test('hints that come later move no session and split no visitor, and none is asked for', async () => {
  const app = await startApp({ session: false });
  const client = app.client();
  const first = await client.get('/page/a');
  const { visitorId } = await client.capture(computer('A'));
  const hinted = { ...BRAVE, ...ELEVEN };
  const { signals } = await app.during(client, (req) => app.fp.risk.assess(req), hinted);
  expect(signals.account.data.sessionMoved).toBe(false);
  const again = await app.client(hinted).capture(computer('A'));
  expect(await app.fp.events.get(again.eventId)).toMatchObject({
    visitorId,
    client: { browser: 'Brave', osVersion: '11' },
  });
  expect(first.headers['accept-ch']).toBeUndefined();
  // A process of the release compares these columns too.
  const stored = await app.dataSource.query(
    'SELECT DISTINCT browser, os_version FROM fingerprint_headers',
  );
  expect(stored).toEqual([{ browser: 'Chrome', os_version: 'NT 10.0' }]);
});
