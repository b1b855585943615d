import ipaddr from 'ipaddr.js';
import { canonicalUrl } from '../../src/index.js';
import { planSearch, SEARCH_LIMITS } from '../../src/reports/queries/search.js';
import { sql } from '../../src/storage/sql.js';
import { select } from '../../src/storage/work.js';
import { digest } from '../../src/support/digest.js';
import { at, seen, settled, textOf } from '../support/admin-pages.js';
import { OPEN, startSite } from '../support/admin.js';
import { startApp } from '../support/app.js';
import { FIREFOX } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';

const CHROME_155 =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/155.0.0.0 Safari/537.36';
const usersIn = (html) =>
  [...html.matchAll(/data-column="User"><div><a[^>]*>([^<]*)/g)].map(([, id]) => id);

describe.each(DIALECTS)('on %s', (dialect) => {
  test('whatever a page shows can be searched for', async () => {
    const app = await startApp({ dialect, options: OPEN });
    const site = await startSite(app.database, {});
    const long = 'a-user-id-that-is-too-long-for-any-table-to-show-whole';
    const ann = {
      key: 'a',
      user: 'ann',
      cookie: 'a',
      agent: CHROME_155,
      ip: '198.51.100.77',
      country: 'DE',
    };
    site.view({ ...ann, path: '/café?id=1&token=secret', referer: 'https://news.example/a' });
    site.capture({ ...ann, path: '/', hash: 'abcdef0123456789' });
    site.view({ key: 'b', user: long, agent: FIREFOX, ip: '2001:db8::7', path: '/other' });
    await site.flush();
    const hints = {
      'sec-ch-ua': '"Brave";v="155"',
      'sec-ch-ua-platform': '"Windows"',
      'sec-ch-ua-platform-version': '"15.0.0"',
    };
    await app.client({ 'x-user': 'bea', 'user-agent': CHROME_155, ...hints }).get('/page/b');
    const [event] = await app.events({ userId: 'ann', kind: 'request' });
    const short = (id) => `${id.slice(0, 8)}…`;
    const searches = [
      ['url', 'https://site.example/café?id=1&token=secret#top', 'ann'],
      ['url', 'https://site.example/other?gclid=123', 'long'],
      ['url', '/other?fbclid=1#x', 'long'],
      ['url', '/caf%C3%A9?id…', 'ann'],
      ['url', 'https://site.example/other?page=2', ''],
      ['user', 'https://site.example/other', 'long'],
      ['user', '198.51.100.64/26', 'ann'],
      ['user', 'ann\t', 'ann'],
      ['user', short(long), 'long'],
      ['ip', '198.51.100.0/26', ''],
      ['ip', '2001:db8::/64\r\n', 'long'],
      ['agent', 'Chrome 155', 'bea,ann'],
      ['agent', 'Chrome 15', ''],
      ['agent', 'Brave 155', 'bea'],
      ['agent', 'Windows 11', 'bea'],
      ['visitor', short(event.visitorId), 'ann'],
      ['session', short(event.sessionId), 'ann'],
      ['session', event.sessionId.slice(0, 3), ''],
      ['hash', short(event.request.hash), 'ann'],
      ['hash', 'abcdef01…', 'ann'],
      ['event', event.id, 'ann'],
      ['source', 'news.example', 'ann'],
      ['country', 'germany', 'ann'],
    ];
    for (const [by, q, users] of searches) {
      const { status, text } = await app.client().get(at('/sessions', { by, q }));
      const found = usersIn(text)
        .join()
        .replace(/a-user.*/, 'long');
      expect([by, q, status, found]).toEqual([by, q, 200, users]);
    }

    // Ranges of every length, against an address library.
    const ips = Array.from({ length: 120 }, (_, n) => {
      const bytes = [...Buffer.from(digest(`ip ${n}`), 'base64url')];
      const v4 = bytes
        .slice(0, 4)
        .map((byte, i) =>
          [[1, 10, 100], [0, 2, 25, 255], [2, 20, byte], [byte]][i].at(
            bytes[4 + i] % [3, 4, 3, 1][i],
          ),
        );
      const v6 = bytes
        .slice(0, 8)
        .map((byte, i) => (i === 0 ? 0x2001 : [0, 0, 0xdb8, 0xdb80, 0xd][byte % 5]));
      return String(n % 2 ? new ipaddr.IPv4(v4) : new ipaddr.IPv6(v6));
    });
    ips.forEach((ip, n) => site.view({ key: `k${n}`, ip }));
    await site.flush();
    const { events } = await site.stored();
    for (const [n, ip] of ips.entries()) {
      const text = `${ip}/${n % 2 ? (n >> 1) % 33 : [0, 16, 29, 32, 35, 48, 64, 100, 128][(n >> 1) % 9]}`;
      const cidr = ipaddr.parseCIDR(text);
      const inside = events.filter(
        (e) => ipaddr.parse(e.ip).kind() === cidr[0].kind() && ipaddr.parse(e.ip).match(cidr),
      );
      const { where } = await site.read(() => planSearch({ by: 'ip', text }, SEARCH_LIMITS));
      const found = await site.read(() =>
        select(
          sql`SELECT e.id FROM fingerprint_events e WHERE ${where} ORDER BY e.created_at, e.id`,
        ),
      );
      expect([text, found.map(({ id }) => id)]).toEqual([text, inside.map(({ id }) => id)]);
    }
    expect(app.errors).toEqual([]);
  });
});

test("a pasted URL goes through the host's normalizeUrl", async () => {
  const normalizeUrl = (url) => Object.assign(canonicalUrl(url), { hostname: 'one.example' });
  const app = await startApp({ options: { ...OPEN, normalizeUrl } });
  await seen(app);
  const { text } = await app
    .client()
    .get(at('/requests', { by: 'url', q: `${app.url}/page/a?gclid=1` }));
  expect(usersIn(text)).toEqual(['ann']);
});

test('the user with the very id comes first, however many the host finds', async () => {
  const findUsers = () => Array.from({ length: 1500 }, (_, n) => 4200 + n);
  const app = await startApp({ options: { admin: { ...OPEN.admin, findUsers } } });
  for (const user of ['42', '142', '4300']) await seen(app, user);
  const client = app.client();
  for (const [path, users] of [
    ['/users', '42,4300,142'],
    ['/sessions', '42'],
  ]) {
    const { status, text } = await settled(client, at(path, { q: '42' }));
    expect([status, usersIn(text).join()]).toEqual([200, users]);
    expect(textOf(text)).toContain('Over 1000 users match');
    expect((await client.get(at(`${path}.csv`, { q: '42' }))).status).toBe(400);
  }
});
