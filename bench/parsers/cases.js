// Each case makes a request whose text of interest has about `size` bytes. `n` differs on each
// call, so that no cache helps. Addresses are from reserved ranges, and only stand in headers.
import { randomBytes } from 'node:crypto';

export const KEY = 'a-key-for-the-benchmark-alone';
const SITE = 'http://site.example';
const CHROME =
  'Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';
export const HEADERS = { host: 'site.example', 'user-agent': CHROME };

/** Just under Node's limit for all headers, and the library's for a body. */
const HEAD = 16_000;
const BODY = 65_000;

const fill = (piece, size) => piece.repeat(Math.max(1, size / Buffer.byteLength(piece)));
const times = (count, make) => Array.from({ length: Math.max(1, count) }, (_, i) => make(i));
const cjk = (count, from = 0) =>
  times(count, (i) => String.fromCharCode(0x4e00 + from + i)).join('');
const nest = (levels, inner) => (levels === 0 ? inner : nest(levels - 1, [inner]));

const post = (path, body, type = 'application/json', headers = {}) => ({
  method: 'POST',
  path: `/fingerprint${path}`,
  headers: { 'content-type': type, ...headers },
  body: typeof body === 'string' ? body : JSON.stringify(body),
});
const capture = (n, fields, headers) => post('', { id: `id${n}`, ...fields }, undefined, headers);
const page = (n, headers) => ({ path: `/page/${n}`, headers });
const api = (path) => ({
  path: `/fingerprint/api/v1${path}`,
  headers: { authorization: `Bearer ${KEY}` },
});

/** Up to 50 events, which share the size. `make` is given the room in one. */
function events(size, make, most = 50) {
  const count = Math.min(most, Math.ceil(size / 300));
  const event = (i) => ({ key: randomBytes(8).toString('hex'), ...make(size / count - 150, i) });
  return post('/events', { events: times(count, event) });
}

/** What costs the URL's parsers most per byte. */
const QUERIES = {
  'escapes that are not UTF-8': '%E9=&',
  'short parameters': 'abc=&',
  secrets: 'sig=&',
  'ambiguous names': 'key=abcd&',
  'nested URLs': 'a=?a=?a=?a=?a=?sig=&',
  'escaped escapes': '=%25253D&',
  'needless escapes': '%61%e9~',
};

const urlCases = Object.entries(QUERIES).flatMap(([name, piece]) => [
  [
    `Page: ${name}`,
    100,
    HEAD,
    200,
    (size, n) => ({ path: `/page/${n}?utm_source=a&${fill(piece, size)}` }),
  ],
  [
    `Capture: URL of ${name}`,
    100,
    BODY,
    200,
    (size, n) => capture(n, { url: `/${n}?${fill(piece, size)}` }),
  ],
  [
    `Events: URLs of ${name}`,
    300,
    BODY,
    200,
    (size, n) =>
      events(size, (room, i) => {
        const url = `${SITE}/${n}/${i}?utm_source=a&${fill(piece, room / 2 - 10)}`;
        return { kind: 'pageview', url, referrer: url };
      }),
  ],
]);

const header = (name, piece, status = 200, make = page) => [
  100,
  HEAD,
  status,
  (size, n) => make(n, { [name]: `${n}${fill(piece, size)}` }),
];
const posted = (n, headers) => capture(n, {}, headers);
const guarded = (_n, headers) => ({ path: '/guarded', headers });
const chain = (make) => [
  30,
  HEAD,
  200,
  (size, n) => make(n, { 'x-forwarded-for': `${fill('::1,', size)}::1` }),
];
const cookies = (make) => [
  300,
  HEAD,
  200,
  (size, n) =>
    make(n, {
      cookie: `${times(size / 7, (i) => `${i.toString(36)}=%`).join('; ')}; fp_session=a; fp_visitor=b`,
    }),
];
const deepTags = (size) => ({ a: times(size / 14, () => nest(6, 1)) });
const part = (headers, value) =>
  `--b\r\n${headers}content-disposition: form-data; name="id"\r\n\r\n${value}\r\n--b--`;
const MULTIPART = 'multipart/form-data; boundary=b';
const FORM = 'application/x-www-form-urlencoded';

/** Name, usual size, limit, the status expected at the limit, and the request. */
export const CASES = [
  ['Page: plain', 100, HEAD, 200, (size, n) => ({ path: `/page/${n}/${fill('a', size)}` })],
  ['Capture: plain', 100, BODY, 200, (size, n) => capture(n, { url: `/${n}/${fill('a', size)}` })],
  [
    'Events: plain',
    300,
    BODY,
    200,
    (size, n) =>
      events(size, (room, i) => ({
        kind: 'pageview',
        url: `${SITE}/${n}/${i}/${fill('a', room)}`,
      })),
  ],
  ...urlCases,
  [
    'Page: Referer',
    100,
    HEAD,
    200,
    (size, n) => page(n, { referer: `${SITE}/?${fill('%E9=&', size)}` }),
  ],
  ['Page: User-Agent of slashes', ...header('user-agent', '/ ')],
  ['Page: User-Agent of brackets', ...header('user-agent', 'Android 1; ((bot ')],
  ['Page: User-Agent of one word', ...header('user-agent', 'a')],
  ['Page: Accept-Language', ...header('accept-language', '\xe9\t')],
  ['Page: Host', ...header('host', 'a.')],
  ['Page: cookies', ...cookies(page)],
  ['Page: forwarded chain', ...chain(page)],
  ['Policy: User-Agent', ...header('user-agent', '/ ', 200, guarded)],
  ['Policy: cookies', ...cookies(guarded)],
  ['Policy: forwarded chain', ...chain(guarded)],
  ['Capture: cookies', ...cookies(posted)],
  ['Capture: forwarded chain', ...chain(posted)],
  [
    'Capture: Origin',
    30,
    HEAD,
    403,
    (size, n) => posted(n, { origin: `http://${encodeURI(cjk(size / 9))}` }),
  ],
  [
    'Capture: CJK host',
    30,
    60_000,
    400,
    (size, n) => capture(n, { url: `http://${cjk(size / 3)}/` }),
  ],
  [
    'Capture: CJK path',
    100,
    BODY,
    200,
    (size, n) => capture(n, { url: `/${n}?a=${fill('字', size)}` }),
  ],
  [
    'Capture: components',
    3000,
    BODY,
    200,
    (size, n) =>
      capture(n, {
        components: Object.fromEntries(
          times(size / 25, (i) => [`c${n}${i.toString(36)}`, { value: i % 9 }]),
        ),
      }),
  ],
  [
    'Capture: deep component',
    3000,
    BODY,
    200,
    (size, n) => capture(n, { components: { fonts: { value: deepTags(size) } } }),
  ],
  ['Capture: deep tags', 100, 16_000, 200, (size, n) => capture(n, { tags: deepTags(size) })],
  [
    'Capture: long labels',
    100,
    BODY,
    200,
    (size, n) => capture(n, { version: fill('é\u007f', size) }),
  ],
  [
    'Capture: nested JSON',
    100,
    BODY,
    400,
    (size) => post('', fill('[', size / 2) + fill(']', size / 2)),
  ],
  [
    'Capture: behind express.json',
    100,
    BODY,
    200,
    (size, n) => capture(n, { more: deepTags(size) }, { 'x-parse': '1' }),
  ],
  [
    'Capture: form fields',
    100,
    BODY,
    200,
    (size) => post('', `id=a${fill(`&a=${fill('%41%', 64)}`, size)}`, FORM),
  ],
  [
    'Capture: multipart, near boundaries',
    100,
    BODY,
    400,
    (size) => post('', part('', fill('\r\n--', size)), MULTIPART),
  ],
  [
    'Capture: multipart, headers',
    100,
    BODY,
    200,
    (size) =>
      post(
        '',
        part(fill('a:\r\n', size).slice(0, 7000) + `b: ${fill(' x', size - 7000)}\r\n`, 'a'),
        MULTIPART,
      ),
  ],
  [
    'Capture: multipart, boundaries',
    100,
    BODY,
    400,
    (size) => post('', fill('\r\n--b', size), MULTIPART),
  ],
  [
    'Events: deep tags',
    300,
    BODY,
    200,
    (size) =>
      events(size, (room) => ({ kind: 'custom', url: SITE, name: 'a', tags: deepTags(room) })),
  ],
  [
    'Events: CJK referrers',
    300,
    BODY,
    200,
    (size, n) =>
      events(size, (room, i) => ({
        kind: 'pageview',
        url: `${SITE}/${n}/${i}`,
        referrer: `http://${cjk(room / 3, i)}`,
      })),
  ],
  [
    'Redirect: query',
    100,
    HEAD,
    200,
    (size, n) => ({ path: `/fingerprint?next=/${n}&${fill('%E9=&', size)}` }),
  ],
  [
    'Redirect: next',
    100,
    8000,
    200,
    (size, n) => ({ path: `/fingerprint?next=/${n}${fill("'", size)}` }),
  ],
  [
    'Script: query',
    100,
    HEAD,
    200,
    (size) => ({ path: `/fingerprint/client.js?${fill('%E9=&', size)}` }),
  ],
  ['Consent: cookies', ...cookies((_n, headers) => ({ path: '/fingerprint/consent', headers }))],
  ['API: cursor', 30, HEAD, 400, (size) => api(`/events?cursor=${fill('A', size)}`)],
  [
    'API: url',
    100,
    HEAD,
    200,
    (size, n) => api(`/events?url=${SITE}/~${n}?${fill('~sig=%26', size)}`),
  ],
  ['API: id', 30, HEAD, 404, (size) => api(`/events/${fill('%E9', size)}`)],
].map(([name, usual, limit, status, make]) => ({ name, usual, limit, status, make }));
