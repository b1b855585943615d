import { resolveConfig } from '../../src/config/config.js';
import { checkRules } from '../../src/policies/rules.js';
import { ADAPTERS, startApp, watchWarnings } from '../support/app.js';
import { computer } from '../support/captures.js';
import { CHROME, GOOGLEBOT } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { APPLEBOT, GPTBOT, SLACKBOT } from '../support/user-agents.js';

const [GOOGLE, ELSEWHERE] = ['192.0.2.200', '192.0.2.1'];
const crawlers = { ranges: { googlebot: ['192.0.2.192/27'], GPTBot: ['2001:db8::/32'] } };
const as = (userAgent, ip = ELSEWHERE) => ({ 'user-agent': userAgent, 'x-forwarded-for': ip });
const start = (setup, options = {}) =>
  startApp({ trustProxy: true, ...setup, options: { crawlers, ...options } });
const status = async (app, ...who: [string, string?]) =>
  (await app.client(as(...who)).get('/guarded')).status;

test.each(DIALECTS)(
  'on %s, events name and verify crawlers, and the admin finds them',
  async (dialect) => {
    const key = 'k'.repeat(32);
    const app = await start(
      { dialect },
      { privacy: { ip: 'masked' }, admin: { authorize: () => true }, api: { keys: [key] } },
    );
    const senders = [as(CHROME), as(GPTBOT), as(SLACKBOT), as(GOOGLEBOT), as(GOOGLEBOT, GOOGLE)];
    for (const [i, headers] of senders.entries()) await app.client(headers).get(`/page/n${i}`);
    const events = (await app.events()).reverse();
    const expected = [
      undefined,
      { name: 'GPTBot', purpose: 'ai', verification: 'unknown' },
      { name: 'Slackbot', purpose: 'preview', verification: 'unknown' },
      { name: 'Googlebot', purpose: 'search', verification: 'contradicted' },
      { name: 'Googlebot', purpose: 'search', verification: 'verified' },
    ];
    expect(events.map(({ crawler }) => crawler)).toEqual(expected);
    expect(events[0]).not.toHaveProperty('crawler');
    const { body } = await app
      .client({ authorization: `Bearer ${key}` })
      .get(`/fingerprint/api/v1/events/${events[3].id}`);
    expect(body).toMatchObject({ crawler: expected[3], assessment: { decision: 'reject' } });
    expect(await app.fp.risk.assess(events[4].id)).toMatchObject({
      reasons: [{ code: 'bot_declared' }],
    });

    const found = async (q) => {
      const { text } = await app.client().get(`/fingerprint/admin/requests.csv?by=crawler&q=${q}`);
      return [...text.matchAll(/page\/n(\d)/g)].map(([, n]) => n).join();
    };
    const searches = ['google', 'Search+verified', 'AI', 'Link+preview', 'bing'];
    expect(await Promise.all(searches.map(found))).toEqual(['4,3', '4', '1', '2', '']);
    expect((await app.client().get('/fingerprint/admin/sessions')).text).toContain(
      'Search · contradicted',
    );
  },
);

test.each(ADAPTERS)(
  'on %s, verified search crawlers pass where other bots are refused',
  async (adapter) => {
    const exceptCrawlers = [{ purpose: 'search' }];
    const refuse = { bots: ['declared'], decisions: ['review', 'reject'], exceptCrawlers };
    const app = await start({ adapter, policy: { refuse } });
    const statuses = await Promise.all([
      status(app, CHROME),
      status(app, GOOGLEBOT, GOOGLE),
      status(app, GOOGLEBOT),
      status(app, APPLEBOT),
      status(app, GPTBOT, '2001:db8::1'),
    ]);
    expect(statuses).toEqual([200, 200, 403, 403, 403]);
    await app.fp.risk.deny({ ip: GOOGLE });
    expect(await status(app, GOOGLEBOT, GOOGLE)).toBe(403);
  },
);

test('an untrusted peer cannot name the address that verifies it', async () => {
  const policy = { refuse: { crawlers: [{ verification: 'contradicted' }] } };
  watchWarnings();
  expect(await status(await start({ trustProxy: false, policy }), GOOGLEBOT, GOOGLE)).toBe(403);
});

test('a mere claim lifts neither limits nor automation', async () => {
  const refuse = {
    bots: ['declared', 'automation'],
    exceptCrawlers: [{ name: 'slackbot', verification: 'unknown' }],
    limits: [{ name: 'a', max: 1, per: 'address', windowMs: 60_000 }],
  };
  const app = await start({ policy: { refuse } });
  expect([await status(app, SLACKBOT), await status(app, SLACKBOT)]).toEqual([200, 429]);
  const driven = app.client(as(SLACKBOT, GOOGLE));
  await driven.capture(computer('A', {}, { webdriver: true }));
  expect((await driven.get('/guarded')).status).toBe(403);
});

test('crawlers are judged while the database is away', async () => {
  const refuse = { crawlers: [{ purpose: 'ai' }, { name: 'Googlebot' }], exceptCrawlers: [{}] };
  const app = await start(
    { policy: { refuse, flag: { crawlers: [{}] } } },
    { writes: { timeoutMs: 1 } },
  );
  await app.dataSource.query('ALTER TABLE fingerprint_accounts RENAME COLUMN user_id TO gone');
  app.host.handler = async (req) => app.fp.risk.verdict(req);
  expect([await status(app, GPTBOT), await status(app, GOOGLEBOT)]).toEqual([403, 403]);
  const { body } = await app.client(as(GOOGLEBOT, GOOGLE)).get('/guarded');
  expect(body.causes).toEqual(['crawler:Googlebot', 'storage_failure']);
});

test("the host's own clients are named, counted and let through", async () => {
  const ownClients = { 'Shop for Android': 'okhttp/', Kiosk: /kiosk-bot/gi };
  const app = await start(
    { policy: { refuse: { bots: ['declared'], decisions: ['review'] } } },
    { ownClients },
  );
  for (const userAgent of ['okhttp/4.12.0', 'Kiosk-Bot/1', 'Kiosk-Bot/2', 'curl/8.5.0'])
    await app.client(as(userAgent)).get('/page/a');
  expect(
    (await app.events()).map(({ bot, client, crawler }) => [bot, crawler?.name ?? client.browser]),
  ).toEqual([
    ['declared', 'curl'],
    ['none', 'Kiosk'],
    ['none', 'Kiosk'],
    ['none', 'Shop for Android'],
  ]);
  expect(await app.fp.hits.count(`${app.url}/page/a`, { excludeBots: true })).toBe(3);
  expect([await status(app, 'okhttp/4.12.0'), await status(app, 'curl/8.5.0')]).toEqual([200, 403]);
});

test('a set-up that can verify nothing says so', async () => {
  const said = watchWarnings();
  await start({}, { crawlers: { ranges: { Google: [GOOGLE], AhrefsBot: [] } } });
  const policy = { refuse: { bots: ['declared'], exceptCrawlers: [{ purpose: 'search' }] } };
  await status(await start({ policy }, { crawlers: undefined }), GOOGLEBOT);
  expect(said).toEqual(
    ['Google names no known crawler', 'AhrefsBot is empty', 'none can be'].map((text) =>
      expect.stringContaining(text),
    ),
  );
});

test('mistakes stop the start', () => {
  expect(() => resolveConfig({ crawlers: { ranges: { Googlebot: ['google.com'] } } })).toThrow(
    'ranges.Googlebot[0]',
  );
  expect(() => resolveConfig({ ownClients: { App: '' } })).toThrow('ownClients.App');
  expect(() => checkRules({ refuse: { crawlers: [{ purpose: 'seo' as any }] } })).toThrow(
    'purpose must be one of',
  );
});
