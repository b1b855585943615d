import { randomUUID } from 'node:crypto';
import Mustache from 'mustache';
import { ADMIN, OPEN, simulate, startSite } from '../support/admin.js';
import { afterTest, startApp } from '../support/app.js';
import { DIALECTS } from '../support/databases.js';
import {
  ROUTES,
  textOf,
  linksOf,
  at,
  settled,
  tokenOf,
  submit,
  seen,
} from '../support/admin-pages.js';

const MARKUP = `"'><img src=x onerror=alert(1)>{{title}}`;

describe.each(DIALECTS)('the admin over %s', (dialect) => {
  test('every link leads to a page, on which markup is text and no session key shows', async () => {
    const userNames = (ids) => Object.fromEntries(ids.map((id) => [id, `Name ${MARKUP}`]));
    const app = await startApp({
      dialect,
      options: { admin: { ...OPEN.admin, userNames, staffName: () => MARKUP, notice: MARKUP } },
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
      await visitor.capture({
        id: 'abc',
        components: { timezone: { value } },
        ...labels,
      });
    }
    const error = { kind: 'measurement', name: 'error', tags: { message: MARKUP } };
    await visitor.post('/fingerprint/measurements', {
      events: [{ ...error, key: randomUUID(), url: `${app.url}/page/a` }],
    });
    await app.during(visitor, (req) => app.fp.events.track(req, MARKUP, { note: MARKUP }));
    await app
      .client({ 'x-user': `${MARKUP}2` })
      .capture({ id: 'bot', environment: { webdriver: true } });
    await app.fp.risk.deny({ userId: MARKUP }, MARKUP);
    await app.during(visitor, (req) => app.fp.visitors.trust(req, MARKUP));
    const keys = await app.fp.sessions.keysFor(MARKUP);
    expect(keys).toHaveLength(1);

    const [client, links, texts] = [app.client(), new Set([ADMIN]), {}];
    await client.get(at('/export', { kind: 'user', id: MARKUP }));
    for (const link of links) {
      const { status, type, text = '' } = await settled(client, link);
      expect([link, status]).toEqual([link, 200]);
      expect(text).not.toContain(keys[0]);
      if (type !== 'text/html') continue;
      expect(text).not.toMatch(/<img src=x|<script| style=|href="javascript/);
      const path = link.slice(ADMIN.length).split('?')[0];
      texts[path] = (texts[path] ?? '') + textOf(text.slice(text.indexOf('<main')));
      // Filters combine without end, so a link that adds one to another is not followed.
      const filtered = /^(\/ranking)?$/.test(path) && link.includes('?');
      for (const href of linksOf(text))
        if (href.startsWith(ADMIN) && (!filtered || href.includes('.csv'))) links.add(href);
    }
    const reached = new Set([...links].map((link) => link.split('?')[0]));
    reached.add(`${ADMIN}/distrust`); // A form's action.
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
    '/log': 'Nothing yet',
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
