// Simulated captures, for the people and tools that test/matrix cannot run.
import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { CHROME, FIREFOX } from '../support/client.js';

const LINUX = CHROME.replace('Windows NT 10.0; Win64; x64', 'X11; Linux x86_64').replace(
  '140',
  '150',
);
const WEBVIEW =
  'Mozilla/5.0 (Linux; Android 14; Pixel 8; wv) AppleWebKit/537.36 (KHTML, like Gecko) Version/4.0 Chrome/140.0.0.0 Mobile Safari/537.36';
const SAFARI =
  'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.5 Safari/605.1.15';
const CRAWLER =
  'Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko; compatible; Googlebot/2.1; +http://www.google.com/bot.html) Chrome/140.0.0.0 Safari/537.36';
const SWIFTSHADER = { webGlBasics: { rendererUnmasked: 'ANGLE (Google, SwiftShader driver)' } };

const sized = (screen, window, viewport) => ({ sizes: { screen, window, viewport } });
const FULL_HD = [1920, 1080];
const WINDOWED = sized(FULL_HD, [1200, 900], [1200, 813]);
const EMULATED = sized([1280, 720], [1288, 805], [1280, 720]);
const HEADLESS = { pointer: false, ...sized([800, 600], [780, 580], [780, 493]) };
const inspected = true;

async function judge({
  userAgent = CHROME,
  values = {},
  headers = {},
  weights = {},
  ...environment
}: any) {
  const policy = { refuse: { bots: ['automation'] } };
  const app = await startApp({ policy, options: { risk: { weights } } });
  const client = app.client({ 'user-agent': userAgent, ...headers });
  const platform = userAgent.includes('Windows') ? 'Win32' : 'Linux x86_64';
  const { eventId } = await client.capture(
    computer(
      'A',
      { platform, ...values },
      { userAgent, pointer: true, fullVersions: true, ...WINDOWED, ...environment },
    ),
  );
  const assessment = await app.fp.risk.assess(eventId);
  expect((await app.during(client, (req) => app.fp.risk.assess(req))).signals.bot).toEqual(
    assessment.signals.bot,
  );
  return { app, client, eventId, ...assessment, codes: assessment.reasons.map(({ code }) => code) };
}

test.each(
  Object.entries({
    'developer tools': { inspected },
    'developer tools in full screen': { inspected, ...sized(FULL_HD, [1936, 1096], FULL_HD) },
    'developer tools, zoomed out': { inspected, ...sized(FULL_HD, [1920, 1040], [3840, 1906]) },
    "the developer tools' phone": {
      inspected,
      userAgent: WEBVIEW,
      workerDiffers: ['userAgentData'],
      ...sized([412, 915], [412, 915], [412, 915]),
    },
    "the developer tools' small desktop": {
      inspected,
      ...sized([1024, 768], [1920, 1040], [1024, 768]),
    },
    'developer tools and an extension that hides the cores': {
      inspected,
      workerDiffers: ['hardwareConcurrency'],
    },
    'docked developer tools and SwiftShader': {
      inspected,
      userAgent: LINUX,
      values: SWIFTSHADER,
      ...sized(FULL_HD, [1200, 900], [645, 813]),
    },
    'developer tools in an older Chromium with no GPU': {
      inspected,
      userAgent: LINUX.replace('150', '130'),
      values: SWIFTSHADER,
    },
    'an extension that hides the screen': EMULATED,
    'an extension that changes the language': { disguised: true, workerDiffers: [] },
    'a remote desktop over four monitors, with no pointer': {
      pointer: false,
      values: SWIFTSHADER,
      ...sized(FULL_HD, [3000, 1800], [3000, 1713]),
    },
    'a small screen with a mouse': { ...HEADLESS, pointer: true },
    'a kiosk with its User-Agent in a flag': {
      fullVersions: false,
      ...sized(FULL_HD, FULL_HD, FULL_HD),
    },
    'a webview that is being debugged': {
      inspected,
      userAgent: WEBVIEW,
      fullVersions: false,
      ...HEADLESS,
    },
    'developer tools behind a proxy that strips Sec- headers': {
      inspected,
      headers: { accept: '*/*', 'accept-language': 'de' },
    },
  }),
)('%s: accepted', async (_name, client) => {
  const { decision, signals } = await judge(client);
  expect([decision, signals.bot.status, signals.bot.data.class]).toEqual([
    'accept',
    'clear',
    'none',
  ]);
});

test.each([
  [['headless_screen'], HEADLESS],
  [['worker_mismatch', 'inspector_attached'], { inspected, workerDiffers: ['platform'] }],
  [['inspector_attached', 'user_agent_flag'], { inspected, fullVersions: false }],
  [
    ['virtual_machine', 'inspector_attached', 'forced_renderer'],
    { inspected, userAgent: LINUX, values: SWIFTSHADER },
  ],
])('%j: review', async (expected, client) => {
  const { decision, codes, signals } = await judge(client);
  expect([decision, codes, signals.bot.data.class]).toEqual(['review', expected, 'none']);
});

test.each([
  [['headless_screen', 'user_agent_flag'], { ...HEADLESS, fullVersions: false }],
  [['emulated_screen', 'inspector_attached'], { inspected, ...EMULATED }],
  [
    ['worker_mismatch', 'inspector_attached', 'getter_disguised'],
    { inspected, disguised: true, workerDiffers: ['hardwareConcurrency'] },
  ],
  [['headless_brand'], { values: { userAgentData: { brands: ['HeadlessChrome'] } } }],
])('%j: automation for the event, the assessment and a policy', async (contradictions, posed) => {
  const { app, client, eventId, codes, signals } = await judge(posed);
  expect([codes, signals.bot.data]).toEqual([
    ['bot_automation'],
    { class: 'automation', tool: 'hidden', contradictions },
  ]);
  expect([(await app.fp.events.get(eventId)).bot, (await client.get('/guarded')).status]).toEqual([
    'automation',
    403,
  ]);
});

test("the host's weights decide the class too", async () => {
  const { decision, signals } = await judge({
    inspected,
    ...EMULATED,
    weights: { emulated_screen: 0 },
  });
  expect([decision, signals.bot.data.class]).toEqual(['accept', 'none']);
});

test('a crawler that renders pages stays declared', async () => {
  const { codes } = await judge({
    userAgent: CRAWLER,
    inspected,
    ...EMULATED,
    headers: { accept: '*/*' },
  });
  expect(codes).toEqual(['bot_declared']);
});

test("the host's own app is not held to a browser's headers", async () => {
  const app = await startApp({ options: { ownClients: { Shop: /ShopApp/ } } });
  const client = app.client({ 'user-agent': `${WEBVIEW} ShopApp/3`, accept: '*/*' });
  const live = await app.during(client, (req) => app.fp.risk.assess(req));
  const captured = await app.fp.risk.assess((await client.capture('a')).eventId);
  expect([live.reasons, captured.reasons]).toEqual([[], []]);
});

test("a declared bot's capture does not clear it under a browser's User-Agent", async () => {
  const app = await startApp();
  const client = app.client({ accept: '*/*' });
  await client.capture(computer('A'), { 'user-agent': 'curl/8.5.0' });
  const status = async (headers) =>
    (await app.during(client, (req) => app.fp.risk.assess(req), headers)).signals.bot.status;
  expect([await status({}), await status({ 'accept-language': 'de' })]).toEqual([
    'raised',
    'unknown',
  ]);
});

test('bot is unknown until the checks have run', async () => {
  const app = await startApp();
  const whole = computer('A');
  const found = [];
  for (const capture of [
    { id: 'a' },
    { id: 'a', environment: whole.environment },
    // What the agent of 1.0.0 posts, and what one posts whose BotD failed.
    computer('A', {}, { inspected: undefined }),
    computer('A', {}, { automation: undefined }),
    whole,
  ]) {
    const { score, signals } = await app.fp.risk.assess(
      (await app.client().capture(capture)).eventId,
    );
    found.push([score, signals.bot.status]);
  }
  expect(found).toEqual([...Array(4).fill([0, 'unknown']), [0, 'clear']]);
});

test("the evidence is exported, less what is malformed or the server's to say", async () => {
  const app = await startApp();
  const exported = async (name, environment, headers = {}) => {
    const { visitorId } = await app.client(headers).capture(computer(name, {}, environment));
    return (await app.fp.privacy.export({ visitorId })).events[0].details.environment;
  };
  const usual = computer('A').environment;
  const traces = {
    ...WINDOWED,
    pointer: true,
    disguised: false,
    fullVersions: true,
    workerDiffers: [],
    privateMode: true,
  };
  expect(await exported('A', traces, { accept: '*/*' })).toEqual({
    ...usual,
    ...traces,
    missingHeaders: ['sec-fetch-site', 'accept-language'],
  });
  const malformed = {
    ...sized([1, 2], ['1', 2], [1, 2]),
    pointer: 0,
    workerDiffers: [{}, 'x'.repeat(99)],
    missingHeaders: ['accept-language'],
  };
  expect(await exported('B', malformed)).toEqual({ ...usual, workerDiffers: ['x'.repeat(40)] });
});

describe('a request with no capture', () => {
  const CURL = { accept: '*/*' };
  const PROXIED = { 'x-forwarded-proto': 'https', host: 'example.com' };
  const assess = async (headers, capture?) => {
    const app = await startApp({ trustProxy: 'loopback' });
    const client = app.client(capture && { 'accept-language': 'de' });
    if (capture) await client.capture(capture);
    const { decision, score } = await app.during(client, (req) => app.fp.risk.assess(req), headers);
    return [decision, score];
  };

  test.each(
    Object.entries({
      supertest: {},
      'supertest that asks for JSON': { accept: 'application/json' },
      'supertest with Accept and a language': { ...CURL, 'accept-language': 'de' },
      'a browser on plain http': { ...CURL, 'accept-language': 'de', host: 'example.com' },
      'a CDN that passes on User-Agent and Accept': { ...CURL, ...PROXIED, via: '1.1 cdn' },
      'a browser with no languages': { ...CURL, ...PROXIED, 'sec-fetch-site': 'none' },
      'an old browser': { ...CURL, ...PROXIED, 'user-agent': FIREFOX.replaceAll('140', '78') },
    }),
  )('from %s scores nothing', async (_name, headers) => {
    expect(await assess(headers)).toEqual(['accept', 0]);
  });

  test.each(
    Object.entries({
      'curl as Safari': { ...CURL, ...PROXIED, 'user-agent': SAFARI },
      'axios as Chrome': { accept: 'application/json, text/plain, */*' },
      'curl as Firefox': { ...CURL, ...PROXIED, 'user-agent': FIREFOX },
      "Node's fetch behind a CDN": {
        ...CURL,
        ...PROXIED,
        via: '1.1 cdn',
        'accept-language': '*',
        'sec-fetch-mode': 'cors',
      },
    }),
  )('from %s gets review', async (_name, headers) => {
    expect(await assess(headers)).toEqual(['review', 30]);
  });

  test('but not when a rendering server passes it on for a browser that has made one', async () => {
    expect(await assess({ ...CURL, 'accept-language': '*' }, computer('A'))).toEqual(['accept', 0]);
  });
});

describe('private mode', () => {
  test('is reported where the page asked, and weighs nothing', async () => {
    expect(await judge({ privateMode: true })).toMatchObject({
      score: 0,
      codes: ['private_mode'],
      signals: { privateMode: { status: 'raised' } },
    });
    expect((await judge({ privateMode: false })).signals.privateMode.status).toBe('clear');
    expect((await judge({})).signals).not.toHaveProperty('privateMode');
  });

  test("gives way to a host's signal of that name", async () => {
    const own = {
      name: 'privateMode',
      weights: {},
      evaluate: () => ({ reasons: [], data: { own: true } }),
    };
    const app = await startApp({ options: { risk: { signals: [own] } } });
    const { eventId } = await app.client().capture(computer('A', {}, { privateMode: true }));
    expect((await app.fp.risk.assess(eventId)).signals.privateMode.data).toEqual({ own: true });
  });
});
