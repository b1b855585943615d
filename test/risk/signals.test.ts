import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { CHROME, FIREFOX, GOOGLEBOT } from '../support/client.js';
import { DAY, HOUR, MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { BERLIN, cityFile, LIMA, POTSDAM, TOKYO, writeMmdb } from '../support/mmdb.js';

const HINTS = {
  'sec-ch-ua': '"Chromium";v="140", "Not=A?Brand";v="24"',
  'sec-ch-ua-platform': '"Windows"',
};
const JA4 = {
  chrome: 't13d1516h2_8daaf6152771_02713d6af862',
  resumed: 't13d1517h2_8daaf6152771_b0da82dd1658',
  other: 't13d3112h2_e8f1e7e78f70_b26ce05bbdd6',
};
const from = (ip) => ({ 'x-forwarded-for': ip });

let app;
const assess = (client, headers = {}) =>
  app.during(client, (req) => app.fp.risk.assess(req), headers);
const codes = async (client, headers = {}) =>
  (await assess(client, headers)).reasons.map(({ code }) => code);
const statuses = ({ signals }) =>
  Object.fromEntries(Object.entries<any>(signals).map(([name, { status }]) => [name, status]));

/** An ordinary visitor in Berlin who has made a capture. */
async function visitor(headers = {}, posted = computer('A')) {
  const client = app.client({ ...HINTS, ...from(BERLIN), 'x-ja4': JA4.chrome, ...headers });
  return Object.assign(client, await client.capture(posted));
}

describe.each(DIALECTS)('signals in %s', (dialect) => {
  beforeEach(async () => {
    const geo = {
      city: cityFile(),
      asn: writeMmdb({ '198.51.100.9': { autonomous_system_number: 64500 } }),
      anonymousIp: writeMmdb({
        '198.51.100.1': { is_anonymous_vpn: true },
        '198.51.100.2': { is_residential_proxy: true },
      }),
    };
    const anonymizers = { tor: ['2001:db8::/32', '192.0.2.128/25'], hosting: [64500] };
    app = await startApp({
      dialect,
      trustProxy: 'loopback',
      options: { geo, risk: { anonymizers } },
    });
  });

  test('an ordinary visitor trips none, live or as a stored event', async () => {
    const client = await visitor({ 'x-user': 'u' });
    await client.get('/page/a', { 'x-ja4': JA4.resumed, ...from(POTSDAM) });
    for (const assessment of [
      await assess(client),
      await app.fp.risk.assess((await app.events())[0].id),
    ]) {
      expect(assessment).toMatchObject({ score: 0, decision: 'accept', reasons: [] });
      expect(Object.values(statuses(assessment))).toEqual(Array(8).fill('clear'));
    }
    await expect(app.fp.risk.assess('unknown')).rejects.toThrow('No event');
  });

  test('bot', async () => {
    expect(await codes(app.client({ 'user-agent': GOOGLEBOT }))).toEqual(['bot_declared']);
    const ordinary = await visitor();
    const automated = await visitor({}, computer('A', {}, { webdriver: true }));
    expect(await assess(automated)).toMatchObject({
      decision: 'reject',
      reasons: [
        { code: 'bot_automation', weight: 80, message: expect.stringContaining('automation') },
      ],
    });
    expect((await app.fp.events.get(automated.eventId)).bot).toBe('automation');
    // The copy was matched to the same visitor, and must not taint the original.
    expect([automated.visitorId, await codes(ordinary)]).toEqual([ordinary.visitorId, []]);
  });

  test('velocity', async () => {
    const clock = shiftClock();
    const client = await visitor();
    for (const [i, ip] of [TOKYO, LIMA, '192.0.2.1', '192.0.2.2'].entries())
      await client.get(`/page/${i}`, { ...from(ip), 'x-user': `u${i}` });
    await app.during(client, (req) =>
      Promise.all(Array.from({ length: 300 }, () => app.fp.events.track(req, 'click'))),
    );
    expect(await codes(client)).toEqual([
      'many_accounts',
      'many_countries',
      'many_events',
      'many_addresses',
    ]);
    clock.offset = 2 * HOUR;
    const { data } = (await assess(client)).signals.velocity;
    expect([data['1h'].events, data['24h']]).toEqual([
      0,
      { events: 305, addresses: 5, countries: 3, accounts: 4, atLeast: false },
    ]);
    clock.offset = 2 * DAY;
    expect(await codes(client)).toEqual([]);
  });

  test('account: a new device, until its next session', async () => {
    await visitor({ 'x-user': 'u' });
    const second = await visitor({}, computer('B'));
    await app.login(second, 'u');
    expect(await codes(second)).toEqual(['new_device']);
    expect(await codes(app.client({ 'x-user': 'u' }))).toEqual(['new_device']);
    await app.login(second, 'u');
    expect(await codes(second)).toEqual([]);
  });

  test('account: impossible travel, unless there was time to fly', async () => {
    const clock = shiftClock();
    const client = await visitor({ 'x-user': 'u' });
    clock.offset = 30 * MINUTE;
    expect(await codes(client, from(TOKYO))).toEqual(['impossible_travel', 'time_zone_mismatch']);
    clock.offset = 12 * HOUR;
    expect(await codes(client, from(TOKYO))).toEqual(['time_zone_mismatch']);
  });

  test('account: a session in another browser', async () => {
    const victim = await visitor();
    await app.during(victim, (req) => (req.session.cart = 1));
    const thief = app.client();
    thief.cookies.set('connect.sid', victim.cookies.get('connect.sid'));
    expect(await codes(thief, { 'user-agent': FIREFOX })).toContain('session_moved');
    await thief.capture(computer('B', { screenResolution: [800, 600], timezone: 'UTC' }));
    expect([await codes(thief), await codes(victim)]).toEqual([['session_moved'], []]);
  });

  test('anonymizer', async () => {
    const found = [];
    for (const ip of [
      '198.51.100.1',
      '198.51.100.2',
      '192.0.2.200',
      '2001:db8::5',
      '198.51.100.9',
      '192.0.2.100',
    ])
      found.push(await codes(app.client(from(ip))));
    expect(found).toEqual([['vpn'], ['proxy'], ['tor'], ['tor'], ['hosting'], []]);
  });

  test('the lists overrule the score, and deny wins', async () => {
    const { risk } = app.fp;
    const client = await visitor({ 'x-user': 'u' }, computer('A', {}, { automation: 'selenium' }));
    const decision = async (who = client) => (await assess(who)).decision;
    await risk.allow({ visitorId: client.visitorId }, 'our monitor');
    expect(await assess(client)).toMatchObject({
      score: 0,
      decision: 'accept',
      reasons: [{ code: 'allow_listed' }, { code: 'bot_automation' }],
    });
    const copier = await visitor({}, computer('A', {}, { automation: 'selenium' }));
    expect([copier.visitorId, await decision(copier)]).toEqual([client.visitorId, 'reject']);
    for (const target of [{ userId: 'u' }, { ip: '203.0.113.77/24' }, { ip: BERLIN }]) {
      await risk.deny(target);
      expect([
        await decision(),
        await risk.unlist(target),
        await risk.unlist(target),
        await decision(),
      ]).toEqual(['reject', true, false, 'accept']);
    }
    expect(await risk.entries()).toEqual([
      {
        list: 'allow',
        kind: 'visitor',
        value: client.visitorId,
        note: 'our monitor',
        createdAt: expect.any(Date),
      },
    ]);
    await expect(risk.deny({ ip: '10.0.0.0/33' })).rejects.toThrow('CIDR');
  });
});

describe('behind a trusted proxy', () => {
  beforeEach(async () => (app = await startApp({ trustProxy: 'loopback' })));

  test('with no data every signal is unknown', async () => {
    expect(Object.values(statuses(await assess(app.client())))).toEqual(Array(8).fill('unknown'));
  });

  test('tampering', async () => {
    expect(await codes(app.client({ ...HINTS, 'user-agent': FIREFOX }))).toEqual([
      'hints_mismatch',
    ]);
    expect(await codes(app.client({ ...HINTS, 'sec-ch-ua-platform': '"Linux"' }))).toEqual([
      'hints_mismatch',
    ]);
    expect(await codes(await visitor({}, computer('A', { platform: 'Linux x86_64' })))).toEqual([
      'script_mismatch',
    ]);
    expect(await codes(await visitor({}, computer('B', {}, { userAgent: FIREFOX })))).toEqual([
      'script_mismatch',
    ]);
    expect(
      await assess(await visitor({}, computer('C', {}, { replaced: ['fetch'] }))),
    ).toMatchObject({ decision: 'accept', reasons: [{ code: 'natives_replaced' }] });
    const desktopSite = {
      'user-agent': CHROME.replace('Windows NT 10.0; Win64; x64', 'X11; Linux x86_64'),
      'sec-ch-ua-platform': '"Android"',
    };
    expect(await codes(app.client({ ...HINTS, ...desktopSite }))).toEqual([]);
  });

  test('virtual machine', async () => {
    expect(
      await codes(
        await visitor({}, computer('A', { webGlBasics: { rendererUnmasked: 'VMware SVGA 3D' } })),
      ),
    ).toEqual(['virtual_machine']);
  });

  test('TLS and header order', async () => {
    const client = await visitor();
    await client.get('/page/a', { 'x-ja4': JA4.other });
    expect(await codes(client, { 'x-ja4': JA4.other })).toEqual(['tls_changed']);
    expect(
      await codes(client, {
        'x-ja4': JA4.other,
        'user-agent': CHROME.replace('140', '141'),
        'sec-ch-ua': '',
      }),
    ).toEqual([]);
    expect(await codes(client, { 'accept-language': 'en' })).toEqual(['header_order_changed']);

    const firefox = app.client({ 'user-agent': FIREFOX, 'x-ja3': 'one' });
    await firefox.capture('abc');
    expect([await codes(firefox), await codes(firefox, { 'x-ja3': 'two' })]).toEqual([
      [],
      ['tls_changed'],
    ]);
  });

  test('CF-IPCountry gives the country', async () => {
    const country = async (code) =>
      (await assess(app.client({ 'cf-ipcountry': code }))).signals.location.data.country;
    expect([await country('DE'), await country('XX')]).toEqual(['DE', undefined]);
  });
});

test.each(['nest', 'fastify'])(
  'on %s, forged proxy and TLS headers from an untrusted peer change no signal',
  async (adapter) => {
    app = await startApp({
      adapter,
      trustProxy: '10.0.0.1',
      options: { geo: { city: cityFile() } },
    });
    const client = app.client({ 'x-ja4': JA4.chrome });
    await client.capture(computer('A'));
    const forged = {
      ...from(TOKYO),
      'cf-ipcountry': 'JP',
      'cf-ja4': JA4.other,
      'x-ja4': JA4.other,
      'x-ja3': 'x',
    };
    expect(await assess(client, forged)).toEqual(await assess(client));
  },
);

test("weights, thresholds and the host's own signals count, and a failing one is unknown", async () => {
  const signals = [
    {
      name: 'plan',
      weights: { free_plan: 5 },
      evaluate: ({ userId }) => ({
        reasons: [{ code: 'free_plan', message: `${userId} pays nothing.` }],
      }),
    },
    { name: 'broken', weights: {}, evaluate: () => Promise.reject(new Error('down')) },
  ];
  app = await startApp({
    options: {
      risk: { signals, weights: { bot_declared: 4 }, thresholds: { review: 5, reject: 9 } },
    },
  });
  expect(await assess(app.client({ 'x-user': 'u' }))).toMatchObject({
    score: 5,
    decision: 'review',
    reasons: [{ message: 'u pays nothing.' }],
    signals: { broken: { status: 'unknown' } },
  });
  expect(await assess(app.client({ 'user-agent': GOOGLEBOT }))).toMatchObject({
    score: 9,
    decision: 'reject',
  });
  expect(app.errors[0].message).toContain('"broken"');
});
