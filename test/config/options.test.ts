import { createFingerprint } from '../../src/express/index.js';
import { startApp } from '../support/app.js';

test.each([
  [{ debounce: 5 }, /options\.debounce is unknown.*debounceMs/],
  [{ debounceMs: '5' }, /options\.debounceMs must be a whole number/],
  [{ writes: { mode: 'fast' } }, /options\.writes\.mode must be one of 'durable', 'buffered'/],
  [{ privacy: { retention: 3 } }, /options\.privacy\.retention is unknown/],
  [{ privacy: { retentionDays: 0 } }, /retentionDays must be/],
  [{ path: '../x' }, /options\.path must be/],
  [{ allowedOrigins: ['front.example'] }, /allowedOrigins\[0\] must be an origin/],
  [{ redirect: { allowedHosts: ['https://a.example'] } }, /allowedHosts\[0\] must be a host/],
  [{ admin: {} }, /options\.admin\.authorize must be a function/],
  [{ api: { keys: [undefined] } }, /options\.api\.keys\[0\] must be/],
  [{ cache: new Set() }, /options\.cache must be/],
  [{ risk: { weights: { bots: 1 } } }, /weights\.bots is unknown.*bot_declared/],
  [{ risk: { thresholds: { review: 90 } } }, /review must not be above reject/],
  [{ risk: { anonymizers: { vpn: [64500] } } }, /need options\.geo\.asn/],
  [{ dataSource: undefined }, /options\.dataSource must be/],
  [{ dataSource: { type: 'mssql' } }, /"mssql" driver/],
])('%j stops the start', async (options, message) => {
  const dataSource = { type: 'better-sqlite3', database: ':memory:' };
  await expect(createFingerprint({ dataSource, ...options } as any)).rejects.toThrow(message);
});

test('Nest stops on a wrong option too', async () => {
  await expect(startApp({ adapter: 'nest', options: { autolink: true } })).rejects.toThrow(
    'options.autolink is unknown',
  );
});
