import { startApp, watchWarnings } from '../support/app.js';
import { computer } from '../support/captures.js';
import { CHROME, FIREFOX } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';
import { MAC_SAFARI } from '../support/user-agents.js';

const CIPHERS = '002f,0035,009c,009d,1301,1302,1303,c013,c014,c02b,c02c,c02f,c030,cca8,cca9';
const EXTENSIONS = '0005,000a,000b,000d,0012,0017,001b,0023,002b,002d,0033,44cd,fe0d,ff01';
const raw = (ciphers = CIPHERS, extensions = EXTENSIONS, summary = 't13d1516h2') =>
  `${summary}_${ciphers}_${extensions}_0403,0804,0401,0503,0805,0501,0806,0601`;
const HTTP2 = '1:65536;2:0;4:6291456;6:262144|15663105|0|m,a,s,p';
const USUAL = { 'x-ja4-raw': raw(), 'x-http2-fingerprint': HTTP2 };
const OPENSSL = raw(`${CIPHERS},009f,00ff`, '000a,000b,000d,0016,0017,002b,002d,0033');
const OTHER_HTTP2 = '3:100;4:10485760;2:0|1048510465|0|m,s,a,p';

async function codesOf(app, client, headers = {}) {
  const { reasons } = await app.during(client, (req) => app.fp.risk.assess(req), headers);
  return reasons.map(({ code }) => code).filter((code) => /^(tls|http2)_/.test(code));
}

test.each(DIALECTS)(
  "on %s, a proxy's fingerprints are stored, exported and compared",
  async (dialect) => {
    const app = await startApp({ dialect, trustProxy: true });
    const client = app.client(USUAL);
    const { visitorId } = await client.capture(computer('A'));
    expect((await app.fp.privacy.export({ visitorId })).events[0].details).toMatchObject({
      ja4: 't13d1516h2_8daaf6152771_d8a2da3f94cd',
      ja4Raw: raw(),
      http2: '1:65536;2:0;4:6291456;6:262144|m,a,s,p',
    });
    const ja4 = (...parts) => ({ 'x-ja4-raw': raw(...parts) });
    const cases = {
      resumed: [ja4(CIPHERS, `${EXTENSIONS.replace('0023,', '')},0029,002a`), []],
      padded: [ja4(CIPHERS, `0015,${EXTENSIONS.replace('44cd,', '')}`), []],
      greased: [
        ja4(`fafa,${CIPHERS.split(',').reverse()}`, `1a1a,0000,0010,${EXTENSIONS},3a3a`),
        [],
      ],
      trial: [ja4(CIPHERS, `${EXTENSIONS},abcd`), []],
      http3: [
        {
          ...ja4('1301,1302,1303', '000a,000d,002b,0033,0039', 'q13d0311h3'),
          'x-http2-fingerprint': '',
        },
        [],
      ],
      prioritized: [
        { 'x-http2-fingerprint': HTTP2.replace('|15663105|0|', ';2570:7|00|1:1:0:256|') },
        [],
      ],
      upgraded: [
        {
          ...ja4('1301,1302', '000a'),
          'x-http2-fingerprint': OTHER_HTTP2,
          'user-agent': CHROME.replace('140', '141'),
        },
        [],
      ],
      extensions: [ja4(CIPHERS, EXTENSIONS.replace('0012,0017,001b,', '')), ['tls_changed']],
      ciphers: [ja4('1301,1302'), ['tls_changed']],
      settings: [{ 'x-http2-fingerprint': OTHER_HTTP2 }, ['http2_changed']],
    };
    for (const [name, [headers, codes]] of Object.entries(cases))
      expect([name, await codesOf(app, client, headers)]).toEqual([name, codes]);
  },
);

test('behind a proxy that inspects TLS a newcomer is accepted, and nobody is rejected', async () => {
  const app = await startApp({ trustProxy: true });
  const inspected = {
    'x-ja4-raw': OPENSSL,
    'x-http2-fingerprint': OTHER_HTTP2,
    'accept-language': 'en',
  };
  const assess = (client) => app.during(client, (req) => app.fp.risk.assess(req), inspected);
  expect(await assess(app.client())).toMatchObject({
    decision: 'accept',
    reasons: [{ code: 'tls_mismatch' }],
  });
  const laptop = app.client(USUAL);
  await laptop.capture(computer('A'));
  expect(await assess(laptop)).toMatchObject({ score: 60, decision: 'review' });
});

test('a point release of Safari may change everything', async () => {
  const app = await startApp({ trustProxy: true });
  const client = app.client({ 'user-agent': MAC_SAFARI, 'x-ja4': raw(CIPHERS, '000a') });
  await client.capture('abc');
  const changed = { 'x-ja4': raw('1301', '000a') };
  expect(await codesOf(app, client, changed)).toEqual(['tls_changed']);
  expect(
    await codesOf(app, client, { ...changed, 'user-agent': MAC_SAFARI.replace('18.4', '18.5') }),
  ).toEqual([]);
});

test('only a browser whose TLS is known is held to it', async () => {
  const app = await startApp({
    trustProxy: true,
    options: { risk: { weights: { tls_unlikely: 10 } } },
  });
  const cases = [
    [FIREFOX, raw(), ['tls_mismatch']],
    [MAC_SAFARI, OPENSSL, ['tls_mismatch']],
    [CHROME, raw(`${CIPHERS},c009`), ['tls_mismatch']],
    [CHROME, 't13d3112h2_e8f1e7e78f70_b26ce05bbdd6', ['tls_unlikely']],
    [CHROME, 't13d1516h2_8daaf6152771_d8a2da3f94cd', []],
    [CHROME, 'x'.repeat(5000), []],
    [`${CHROME} (compatible; Googlebot/2.1)`, OPENSSL, []],
    [MAC_SAFARI.replace(/Macintosh[^)]*/, 'X11; Linux x86_64'), OPENSSL, []],
    ['curl/8.5.0', OPENSSL, []],
  ];
  for (const [userAgent, ja4, codes] of cases) {
    const client = app.client({ 'user-agent': userAgent, 'x-ja4': ja4 });
    expect([userAgent, await codesOf(app, client)]).toEqual([userAgent, codes]);
  }
});

test("an untrusted peer's headers are ignored, and a hash of the settings is warned of", async () => {
  const said = watchWarnings();
  for (const [trustProxy, headers] of [
    [false, USUAL],
    [true, { 'x-http2-fingerprint': 'abc123' }],
  ]) {
    const app = await startApp({ trustProxy });
    await app.client(headers).get('/page/a');
    expect(await app.dataSource.query('SELECT ja4_raw, http2 FROM fingerprint_headers')).toEqual([
      { ja4_raw: null, http2: null },
    ]);
  }
  expect(said).toEqual([expect.stringContaining('tls.http2Headers')]);
});
