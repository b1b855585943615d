import { ADAPTERS, startApp, watchWarnings } from '../support/app.js';

const JA4 = 't13d1516h2_8daaf6152771_02713d6af862';

/** One request that carries every proxy's headers, each with a value of its own. */
const ALL = {
  'x-user': 'u',
  'x-forwarded-for': '198.51.100.9',
  'cf-connecting-ip': '203.0.113.1',
  'cf-ipcountry': 'DE',
  'cf-ja4': `${JA4}-cloudflare`,
  'cloudfront-viewer-address': '2001:db8::2:4431',
  'cloudfront-viewer-country': 'FR',
  'cloudfront-viewer-ja4-fingerprint': `${JA4}-cloudfront`,
  'fastly-client-ip': '203.0.113.3',
  'fly-client-ip': '203.0.113.4',
  'x-real-ip': '203.0.113.5',
  'x-vercel-ip-country': 'JP',
  'x-vercel-ja4-digest': `${JA4}-vercel`,
  'x-country': 'PE',
};

async function seen(app, headers) {
  await app.client(headers).get('/page/a');
  const [{ ip, details }] = (await app.fp.privacy.export({ userId: 'u' })).events;
  return [ip, details.place.country, details.ja4];
}

test.each([
  ['cloudflare', ['203.0.113.1', 'DE', `${JA4}-cloudflare`]],
  ['cloudfront', ['2001:db8::2', 'FR', `${JA4}-cloudfront`]],
  ['fastly', ['203.0.113.3', null, null]],
  ['fly', ['203.0.113.4', null, null]],
  ['vercel', ['203.0.113.5', 'JP', `${JA4}-vercel`]],
  [
    { addressHeader: 'X-Real-IP', countryHeader: 'X-Country' },
    ['203.0.113.5', 'PE', `${JA4}-cloudflare`],
  ],
])('proxy: %j reads its own headers', async (proxy, expected) => {
  const warnings = watchWarnings();
  const app = await startApp({ trustProxy: 'loopback', options: { proxy } });
  expect([await seen(app, ALL), warnings]).toEqual([expected, []]);
});

describe.each(ADAPTERS)('on %s', (adapter) => {
  const options = { proxy: 'cloudfront', rateLimit: { perAddress: 1 } };
  const from = (address) => ({ 'cloudfront-viewer-address': `${address}:50000` });

  test('the named header counts for records, lists and limits, with no X-Forwarded-For', async () => {
    const policy = { refuse: { decisions: ['reject'] } };
    const app = await startApp({ adapter, trustProxy: 'loopback', options, policy });
    const [a, b] = [from('203.0.113.1'), from('203.0.113.2')];
    expect((await seen(app, { ...a, 'x-user': 'u' }))[0]).toBe('203.0.113.1');
    await app.fp.risk.deny({ ip: '203.0.113.1' });
    const statuses = [];
    for (const headers of [a, b]) statuses.push((await app.client(headers).get('/guarded')).status);
    for (const headers of [a, b, b])
      statuses.push((await app.client(headers).post('/fingerprint', { id: 'a' })).status);
    expect(statuses).toEqual([403, 200, 200, 200, 429]);
  });

  test.each([undefined, '192.0.2.1'])(
    'no header counts from an untrusted peer (%s)',
    async (trustProxy) => {
      watchWarnings();
      const app = await startApp({ adapter, trustProxy, options });
      expect(await seen(app, ALL)).toEqual(['127.0.0.1', null, null]);
    },
  );
});

test.each([
  [{}, { 'x-real-ip': '203.0.113.1' }, ["proxy: { addressHeader: 'x-real-ip' }"]],
  [
    {},
    { 'cf-connecting-ip': '203.0.113.1', 'x-forwarded-for': '203.0.113.1, 198.51.100.9' },
    ["proxy: 'cloudflare'"],
  ],
  [{ proxy: 'fly' }, { 'x-forwarded-for': '203.0.113.1' }, ['without an address in fly-client-ip']],
  [{}, { 'cf-connecting-ip': '203.0.113.1', 'x-forwarded-for': '203.0.113.1' }, []],
  [{}, { 'x-real-ip': '198.51.100.9', 'x-forwarded-for': '203.0.113.1' }, []],
  [{ proxy: 'fly' }, {}, []],
])('options %j and headers %j warn of %j', async (options, headers, remedies) => {
  const warnings = watchWarnings();
  const app = await startApp({ trustProxy: 'loopback', options });
  for (const path of ['/page/a', '/page/b']) await app.client(headers).get(path);
  expect(warnings).toEqual(remedies.map((remedy) => expect.stringContaining(remedy)));
});
