import { once } from 'node:events';
import { get } from 'node:http';
import Mustache from 'mustache';
import { csvReply } from '../../src/admin/csv.js';
import { adminRoutes } from '../../src/admin/routes.js';
import { ADMIN, OPEN, simulate, startSite } from '../support/admin.js';
import { ADAPTERS, afterTest, eventually, startApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';

const ROUTES = adminRoutes({} as any);
const MARKUP = `"'><img src=x onerror=alert(1)>{{title}}`;

const decode = (html) => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
const textOf = (html) => decode(html.replace(/<[^>]*>/g, ' ')).replace(/\s+/g, ' ');
const linksOf = (html) => [...html.matchAll(/ href="([^"]*)"/g)].map(([, href]) => decode(href));
const at = (path, query = {}) => `${ADMIN}${path}?${new URLSearchParams(query)}`;

/** A page once its figures have caught up. */
function settled(client, path) {
  return eventually(async () => {
    const response = await client.get(path);
    expect(response.text ?? '').not.toContain('figures lag');
    return response;
  });
}

async function tokenOf(client) {
  return /name="token" value="([^"]+)"/.exec((await client.get(at('/lists'))).text)[1];
}

function submit(client, path, fields, headers = {}) {
  const type = { 'content-type': 'application/x-www-form-urlencoded' };
  return client.post(ADMIN + path, String(new URLSearchParams(fields)), { ...type, ...headers });
}

async function seen(app, user = 'ann') {
  const client = app.client({ 'x-user': user });
  await client.get('/page/a');
  return { client, ...(await client.capture(`hash-${user.length}`)) };
}

describe.each(ADAPTERS)('the admin on %s', (adapter) => {
  test('does not exist until it is configured', async () => {
    const client = (await startApp({ adapter })).client();
    for (const { method, path } of ROUTES)
      expect((await client.send(method.toLowerCase(), `/fingerprint${path}`)).status).toBe(404);
  });

  test('refuses every route unless authorize gives true', async () => {
    let answer: any = () => true;
    const app = await startApp({ adapter, options: { admin: { authorize: () => answer() } } });
    await seen(app);
    const client = app.client();
    const fields = {
      token: await tokenOf(client),
      kind: 'user',
      id: 'ann',
      list: 'deny',
      confirm: 'yes',
    };
    const fail = () => {
      throw new Error('no such role');
    };
    expect(ROUTES.length).toBeGreaterThan(20);
    for (answer of [
      () => false,
      () => 'true',
      async () => 1,
      () => undefined,
      fail,
      async () => fail(),
    ]) {
      for (const { method, path, guarded } of ROUTES) {
        const own = path.slice('/admin'.length);
        const response = await (method === 'GET'
          ? client.get(at(own, fields))
          : submit(client, own, fields));
        expect([path, response.status, guarded]).toEqual([path, 403, true]);
        expect(textOf(response.text)).toMatch(/^ Not allowed Not allowed Sign in/);
      }
    }
    expect(await app.fp.risk.entries()).toEqual([]);
    expect(await app.events({ userId: 'ann' })).toHaveLength(2);
    expect(app.errors[0].message).toMatch(/admin.authorize failed.*no such role/);
  });

  test('serves its pages, assets and files, for a user id of any text', async () => {
    const app = await startApp({ adapter, options: OPEN });
    const id = `a/b?c=d&e#f %2F+${'x'.repeat(239)}`;
    await seen(app, id);
    const client = app.client();
    const users = await settled(client, at('/users'));
    expect(users.headers).toMatchObject({
      'cache-control': 'no-store',
      'referrer-policy': 'same-origin',
      'content-security-policy': expect.stringContaining("default-src 'none'"),
    });
    const link = linksOf(users.text).find((href) => href.includes('/user?'));
    expect(textOf((await client.get(link)).text)).toContain(id);
    expect((await client.get(at('/style.css'))).type).toBe('text/css');
    const csv = await client.get(at('/requests.csv'));
    expect(csv.headers['content-disposition']).toContain('request-fingerprints.csv');
    expect(csv.text).toContain(`"${id}"`);
    expect((await client.send('head', at('/requests.csv'))).status).toBe(200);
    const { body } = await client.get(at('/export', { kind: 'user', id }));
    expect(body).toMatchObject({ subject: { userId: id }, events: { length: 2 } });
  });

  test('acts only on a form of its own from the same browser', async () => {
    const app = await startApp({ adapter, options: OPEN });
    await seen(app);
    const [client, other] = [app.client(), app.client()];
    const [token, foreign] = [await tokenOf(client), await tokenOf(other)];
    const fields = { kind: 'user', id: 'ann', list: 'deny', note: 'Chargebacks', confirm: 'yes' };
    for (const path of ['/lists', '/erase']) {
      const refused = [
        await submit(client, path, fields),
        await submit(client, path, { ...fields, token: foreign }),
        await submit(app.client(), path, { ...fields, token }),
        await submit(client, path, { ...fields, token }, { origin: 'https://other.example' }),
        await submit(client, path, { ...fields, token }, { 'sec-fetch-site': 'same-site' }),
      ];
      expect(refused.map(({ status, type }) => `${status} ${type}`)).toEqual(
        Array(5).fill('403 text/html'),
      );
      await client.get(at(path, { ...fields, token }));
    }
    expect(await app.fp.risk.entries()).toEqual([]);

    expect((await submit(client, '/lists', { ...fields, token })).status).toBe(303);
    expect(await app.fp.risk.entries()).toMatchObject([
      { list: 'deny', value: 'ann', note: 'Chargebacks' },
    ]);
    const unconfirmed = await submit(client, '/erase', { kind: 'user', id: 'ann', token });
    expect(unconfirmed.headers.location).toBe(at('/erase', { kind: 'user', id: 'ann' }));
    expect(await app.events()).toHaveLength(2);
    await submit(client, '/erase', { ...fields, token });
    expect(await app.events()).toEqual([]);
  });

  test('records nothing of its own requests and starts no session', async () => {
    const app = await startApp({ adapter, options: OPEN });
    const [fresh, known] = [app.client({ 'x-user': 'staff' }), app.client()];
    await known.get('/page/a');
    for (const { path } of ROUTES) {
      await fresh.get(`/fingerprint${path}`);
      await known.get(`/fingerprint${path}`, { 'x-user': 'staff' });
    }
    await app.fp.flush();
    expect([...fresh.cookies.keys()]).toEqual(['fp_admin']);
    expect(await app.events()).toMatchObject([{ userId: null }]);
    expect(await app.rows('sessions')).toBe(1);
  });

  test('links under the prefix that it is mounted at', async () => {
    const setup =
      adapter === 'express' ? { mount: '/api' } : { before: (app) => app.setGlobalPrefix('api') };
    const app = await startApp({ adapter, options: OPEN, ...setup });
    const links = linksOf((await app.client().get(`/api${ADMIN}`)).text);
    expect(links.filter((href) => !href.startsWith(`/api${ADMIN}`))).toEqual(['#main']);
  });
});

describe.each(DIALECTS)('the admin over %s', (dialect) => {
  test('every link leads to a page, on which markup is text and no session key shows', async () => {
    const userNames = (ids) => Object.fromEntries(ids.map((id) => [id, `Name ${MARKUP}`]));
    const app = await startApp({
      dialect,
      options: { admin: { ...OPEN.admin, userNames, notice: MARKUP } },
    });
    const visitor = app.client({
      'x-user': MARKUP,
      'user-agent': MARKUP,
      'accept-language': MARKUP,
    });
    const utm = new URLSearchParams({ utm_source: MARKUP, utm_campaign: MARKUP, utm_term: MARKUP });
    await visitor.get(`/page/a?${utm}`, { referer: 'javascript:alert(1)' });
    for (const value of ['UTC', MARKUP]) {
      const labels = { linkedId: MARKUP, tags: { [MARKUP]: MARKUP } };
      await visitor.capture({ id: 'abc', components: { timezone: { value } }, ...labels });
    }
    await app.during(visitor, (req) => app.fp.events.track(req, MARKUP, { note: MARKUP }));
    await app.fp.risk.deny({ userId: MARKUP }, MARKUP);
    const keys = await app.fp.sessions.keysFor(MARKUP);
    expect(keys).toHaveLength(1);

    const [client, links, texts] = [app.client(), new Set([ADMIN]), {}];
    for (const link of links) {
      const { status, type, text = '' } = await settled(client, link);
      expect([link, status]).toEqual([link, 200]);
      expect(text).not.toContain(keys[0]);
      if (type !== 'text/html') continue;
      expect(text).not.toMatch(/<img src=x|<script| style=|href="javascript/);
      const path = link.slice(ADMIN.length).split('?')[0];
      texts[path] = (texts[path] ?? '') + textOf(text.slice(text.indexOf('<main')));
      for (const href of linksOf(text)) if (href.startsWith(ADMIN)) links.add(href);
    }
    const reached = new Set([...links].map((link) => link.split('?')[0]));
    expect(reached).toEqual(new Set(ROUTES.map(({ path }) => `/fingerprint${path}`)));
    for (const text of Object.values(texts)) expect(text).toContain('"\'><img src=x');
    for (const path of ['', '/session', '/event'])
      expect(texts[path]).toContain('javascript:alert(1)');
    expect(texts['/event']).toContain(`This capture timezone UTC ${MARKUP}`);
    expect(texts['/user']).toMatch(/Decision Reject.*State Denied/);
    expect(app.errors).toEqual([]);
  });

  test('bad input gets a page that names the fault', async () => {
    const app = await startApp({ dialect, options: OPEN });
    const client = app.client();
    const cases: [string, object, number, string][] = [
      ['', { from: '2025-02-31' }, 400, 'YYYY-MM-DD'],
      ['', { from: '2025-02-02', to: '2025-02-01' }, 400, 'first day'],
      ['', { from: '2001-01-01' }, 400, '731 days'],
      ['', { days: 'constructor' }, 400, 'one of'],
      ['', { from: '9999-12-31' }, 200, 'Nothing was recorded'],
      ['/users', { sessions: '-1' }, 400, 'whole number'],
      ['/users', { sort: 'user_id; --' }, 400, 'one of'],
      ['/users.csv', { q: 'a\0' }, 400, 'printable'],
      ['/users', { cursor: Buffer.from('1_\0').toString('base64url') }, 400, 'damaged'],
      ['/sessions', { cursor: 'x' }, 400, 'damaged'],
      ['/requests', { by: 'url', q: 'x'.repeat(1025) }, 400, '1024'],
      ['/requests', { by: 'url', q: '😀\\' }, 200, 'Nothing matches'],
      ['/user', {}, 400, 'missing'],
      ...['/user', '/visitor', '/session', '/event'].map((path): any => [
        path,
        { id: "é'" },
        404,
        'erased or pruned',
      ]),
      ['/erase', { kind: 'visitor', id: 'none' }, 404, 'No visitor'],
      ['/export', { kind: 'user', id: 'none' }, 404, 'No user'],
    ];
    for (const [path, query, status, message] of cases) {
      const response = await client.get(at(path, query));
      expect([path, query, response.status, response.type]).toEqual([
        path,
        query,
        status,
        'text/html',
      ]);
      expect(textOf(response.text)).toContain(message);
    }
    const fields = {
      token: await tokenOf(client),
      kind: 'address',
      id: '192.0.2.0/99',
      list: 'deny',
    };
    expect((await submit(client, '/lists', fields)).text).toContain('192.0.2.0/24');
    expect(app.errors).toEqual([]);
  });
});

test('empty pages say what to do next', async () => {
  const client = (await startApp({ options: OPEN })).client();
  const hints = {
    '': '@Fingerprint()',
    '/users': 'userId option',
    '/sessions': 'fp.record()',
    '/requests': 'fp.record()',
    '/browsers': 'scriptTag()',
    '/lists': 'Add an entry',
  };
  for (const [path, hint] of Object.entries(hints))
    expect(textOf((await client.get(at(path))).text)).toContain(hint);
});

test('the number of queries does not grow with the records', async () => {
  const app = await startApp({ options: OPEN });
  const site = await startSite(app.database, {});
  const client = app.client();
  async function queries() {
    await site.flush();
    const [{ id, visitorId, sessionId }] = await app.events({ kind: 'browser', userId: 'user-2' });
    const lists = ['/sessions', '/requests', '/browsers'];
    const paths = [
      ...['', '/users', '/lists', ...lists].map((path) => at(path, { days: 365 })),
      ...lists.map((path) => at(path, { by: 'url', q: 'example' })),
      ...Object.entries({ user: 'user-2', visitor: visitorId, session: sessionId, event: id }).map(
        ([kind, value]) => at(`/${kind}`, { id: value }),
      ),
    ];
    await settled(client, ADMIN);
    const counts = {};
    for (const [i, path] of paths.entries()) {
      // The lesser of two, as the background work may fall into one.
      for (let run = 0; run < 2; run++) {
        app.statements.length = 0;
        expect((await client.get(path)).status).toBe(200);
        counts[i] = Math.min(counts[i] ?? Infinity, app.statements.length);
      }
    }
    return counts;
  }
  site.capture({ key: 'k', cookie: 'c', user: 'user-2' });
  simulate(site, 0, 20);
  const few = await queries();
  simulate(site, 20, 400);
  expect(await queries()).toEqual(few);
});

test('a page says that its figures lag while they cannot be counted', async () => {
  const app = await startApp({ options: OPEN });
  await seen(app);
  const client = app.client();
  await settled(client, ADMIN);
  await seen(app, 'bob');
  await app.fp.flush();
  await app.dataSource.transaction(async () => {
    expect((await client.get(ADMIN)).text).toContain('These figures lag');
  });
  expect(textOf((await settled(client, ADMIN)).text)).toContain('Visits 2 ');
});

test('a database failure is a page that gives nothing away', async () => {
  const app = await startApp({ options: OPEN });
  await app.dataSource.query('DROP TABLE fingerprint_list_entries');
  for (const path of ['/lists', '/lists.csv']) {
    const { status, type, text } = await app.client().get(at(path));
    expect([status, type]).toEqual([503, 'text/html']);
    expect(text).not.toContain('fingerprint_list_entries');
  }
  expect(app.errors).toHaveLength(2);
});

test('users are named and found through the host, whose failures are not hidden', async () => {
  const admin = {
    ...OPEN.admin,
    userNames: (ids) =>
      ids.includes('broken') ? Promise.reject(new Error('down')) : { 7: 'Account Seven' },
    findUsers: (text) => ({ 'seven@example.com': [7], all: Array(1001).fill(1) })[text],
  };
  const app = await startApp({ options: { admin } });
  const client = app.client();
  await seen(app, '7');
  await seen(app, 'constructor');
  for (const path of ['/users', '/sessions', '/requests', '/browsers']) {
    const text = textOf((await settled(client, at(path, { q: 'seven@example.com' }))).text);
    expect(text).toContain('Account Seven');
    expect(text).not.toContain('constructor');
  }
  expect((await client.get(at('/users.csv'))).text).toMatch(
    /"constructor",,.*\r\n"7","Account Seven",1,1,1,1,0,/,
  );
  expect((await client.get(at('/users', { q: 'all' }))).text).toContain('Over 1000 users match');
  expect((await client.get(at('/users', { q: 'no list' }))).status).toBe(503);
  await seen(app, 'broken');
  expect(textOf((await settled(client, at('/users'))).text)).toContain('broken');
  expect(app.errors.at(-1).message).toBe('admin.userNames failed: down');
});

test('a full address finds its masked form', async () => {
  const app = await startApp({ options: { ...OPEN, privacy: { ip: 'masked' } } });
  await seen(app);
  const { text } = await app.client().get(at('/requests', { by: 'ip', q: '127.0.0.1' }));
  expect(textOf(text)).toContain('127.0.0.0');
});

test("the host's Mustache settings do not reach the pages", async () => {
  const app = await startApp({ options: { admin: { ...OPEN.admin, notice: '<b>' } } });
  const { escape, tags } = Mustache;
  afterTest(() => Object.assign(Mustache, { escape, tags }));
  Object.assign(Mustache, { escape: String, tags: ['<%', '%>'] });
  const { text } = await app.client().get(at('/lists'));
  expect(text).toContain('&#60;b&#62;');
  expect(text).not.toContain('{{');
});

describe('CSV', () => {
  test('holds every row of the filter once, as following the pages does', async () => {
    const app = await startApp({ options: OPEN });
    const site = await startSite(app.database, {});
    for (let n = 0; n < 1100; n++)
      site.view({ key: `k${n}`, path: n < 1060 ? `/in/${n}` : '/out' });
    await site.flush();
    const [client, query] = [app.client(), { by: 'url', q: '/in/' }];
    for (const list of ['/requests', '/sessions']) {
      const urls = (await client.get(at(`${list}.csv`, query))).text.match(/\/in\/\d+|\/out/g);
      expect([urls.length, new Set(urls).size]).toEqual([1060, 1060]);
      const paged: string[] = [];
      for (let link = at(list, query); link;) {
        const { text } = await client.get(link);
        paged.push(...textOf(text).match(/\/in\/\d+|\/out/g));
        link = linksOf(text).find((href) => href.includes('cursor='));
      }
      expect(paged).toEqual(urls);
    }
  });

  test('cells cannot be formulas', async () => {
    const app = await startApp({ options: OPEN });
    const agents = ['=1+1', '+1', '-1', '@SUM(A1)'];
    for (const agent of [...agents, 'a;=1,"b"'])
      await app.client({ 'user-agent': agent }).get('/page/a');
    const { text } = await app.client().get(at('/requests.csv'));
    for (const agent of agents) expect(text).toContain(`,"'${agent}",`);
    expect(text).toContain(',"a;=1,""b""",');
  });

  test('is read no faster than it is taken, and no further once it is dropped', async () => {
    let pages = 0;
    const pager = async () => ({
      rows: Array(500).fill('x'.repeat(200)),
      nextCursor: String(++pages),
    });
    const { body }: any = await csvReply({} as any, 'endless', { x: (row: string) => row }, pager);
    await once(body, 'readable');
    for (let turn = 0; turn < 30; turn++) await new Promise((resolve) => setTimeout(resolve));
    body.destroy();
    await once(body, 'close');
    expect(pages).toBeLessThanOrEqual(2);
  });

  test('a failure halfway cuts the connection', async () => {
    let calls = 0;
    const admin = {
      ...OPEN.admin,
      async userNames() {
        if (++calls === 1) await app.dataSource.query('DROP TABLE fingerprint_rollup_users');
        return {};
      },
    };
    const app = await startApp({ options: { admin } });
    const site = await startSite(app.database, {});
    for (let n = 0; n < 600; n++) site.link({ key: `k${n}`, user: `u${n}` });
    await site.flush();
    const [response] = await once(get(app.url + at('/users.csv')), 'response');
    await expect(response.toArray()).rejects.toThrow('aborted');
    expect(app.errors[0].message).toContain('A CSV export was cut off');
  });
});
