import fc from 'fast-check';
import { isIP } from 'node:net';
import { addressOf, urlOf } from '../../src/http/request.js';
import { HeaderReader } from '../../src/intake/headers.js';
import { isClean } from '../../src/support/text.js';
import { ADAPTERS, startApp } from '../support/app.js';
import { CHROME } from '../support/client.js';
import { SEEDED, textOf } from '../support/texts.js';

test('any headers give a storable row, the same from the cache as without', () => {
  const value = textOf([CHROME, 'bot', '(', '/', ';', '"', '\t', 'é', '\x7f', 'x'.repeat(300)], 6);
  const name = fc.constantFrom(
    'user-agent',
    'accept',
    'accept-language',
    'cf-ipcountry',
    'sec-ch-ua',
    'host',
  );
  const widths = { user_agent: 1024, cf_ip_country: 16, client_hints: 4096, browser: 64, os: 64 };
  const caching = new HeaderReader({});
  const property = fc.property(fc.dictionary(name, value), (headers) => {
    const { row } = caching.read({ headers });
    expect(row).toEqual(new HeaderReader({}).read({ headers }).row);
    const unfit = Object.entries(row).filter(
      ([column, text]) => typeof text === 'string' && !isClean(text, widths[column] ?? 255),
    );
    expect(unfit).toEqual([]);
  });
  fc.assert(property, { ...SEEDED, numRuns: 200 });
});

test('any Host, target and forwarded headers give a URL and an address', () => {
  const text = textOf(
    ['a.example', 'http://', '192.0.2.1', '::1', ...'[]:,/@?#% é', '80', 'xn--'],
    5,
  );
  const property = fc.property(text, text, text, text, (host, forwardedHost, chain, url) => {
    const req: any = {
      url,
      ip: chain.split(',')[0],
      socket: { remoteAddress: '127.0.0.1' },
      app: { get: () => () => true },
      headers: { host, 'x-forwarded-host': forwardedHost, 'x-forwarded-for': chain },
    };
    expect(new URL(urlOf(req))).toMatchObject({ protocol: 'http:', username: '' });
    expect(isIP(addressOf(req))).not.toBe(0);
  });
  fc.assert(property, SEEDED);
});

test.each(ADAPTERS)(
  'on %s, the client is found at the end of a very long chain',
  async (adapter) => {
    const app = await startApp({ adapter, trustProxy: 'loopback' });
    const chain = `${'198.51.100.1, '.repeat(1000)}192.0.2.7, 127.0.0.2`;
    await app.client().get('/page/a', { 'x-forwarded-for': chain });
    expect(await app.events()).toMatchObject([{ ip: '192.0.2.7' }]);
  },
);
