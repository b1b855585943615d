// Three Galera nodes with an app process on each. The tests build on each other, and one kills
// a node. The replicas are here too, as a file of their own would load the library once more.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { connect } from '../../src/core/connection.js';
import { shareStore, withWholeStore } from '../../src/storage/locks.js';
import { migrate } from '../../src/storage/migrate.js';
import { MIGRATIONS } from '../../src/storage/migrations/index.js';
import { raw } from '../../src/storage/sql.js';
import { execute, select } from '../../src/storage/work.js';
import { afterTest, eventually } from '../support/app.js';
import { computer } from '../support/captures.js';
import { Client } from '../support/client.js';
import { Galera, startBalancer } from './galera.js';
import { replicaTests } from './replica.js';
import { Standby } from './standby.js';

const KEY = 'a-key-0123456789-0123456789';
const HOST = { host: 'site.example' };
const galera = new Galera();
const children = [];
const balancers = [];
let apps: string[];

const urlOf = (port, database = 'site') => `mysql://root@127.0.0.1:${port}/${database}`;
const rows = (text, node = 0) => galera.nodes[node].query(text, 'site');
const one = async (text, node = 0) => Number(Object.values((await rows(text, node))[0])[0]);
const times = (length, each) => Promise.all(Array.from({ length }, (_, n) => each(n)));
const api = async (node, path) =>
  (
    await new Client(apps[node]).get(`/fingerprint/api/v1${path}`, {
      authorization: `Bearer ${KEY}`,
    })
  ).body;
const hits = async (node, path) => (await api(node, `/hits?url=http://site.example${path}`)).count;
const states = () => times(3, async (n) => (await new Client(apps[n]).get('/state')).body);

/** One browser, with a client for each app. */
function browser(headers = {}) {
  const cookies = new Map();
  return apps.map((url) => Object.assign(new Client(url, { ...HOST, ...headers }), { cookies }));
}

async function open(node, database = 'site') {
  const connection = await connect(urlOf(galera.nodes[node].port, database));
  afterTest(connection.close);
  return connection;
}

/** New sessions on every app until `stop`, each asking for a popular page and one of its own. */
function load(name) {
  const answers = [];
  let [stopped, sessions] = [false, 0];
  const running = times(12, async (n) => {
    while (!stopped) {
      const client = new Client(apps[n % 3], HOST);
      for (const path of [`/page/${name}`, `/page/${name}/${sessions++}`])
        answers.push({ path, app: n % 3, status: (await client.get(path)).status });
    }
  });
  const stop = () => ((stopped = true), running);
  afterTest(stop);
  /** Until each app has answered that many more. */
  const more = async (count) => {
    const from = answers.length;
    const of = (app) => answers.slice(from).filter((answer) => answer.app === app).length;
    await eventually(() => expect(Math.min(of(0), of(1), of(2))).toBeGreaterThanOrEqual(count));
  };
  return { answers, stop, more };
}

/** Follows the feed, on each app in turn. `end` reads the rest, and gives every event's URL. */
function follow() {
  const urls = [];
  let [ending, cursor] = [false, undefined];
  const following = (async () => {
    for (let n = 0; ; n++) {
      const last = ending;
      const page = await api(n % 3, `/feed?limit=500${cursor ? `&cursor=${cursor}` : ''}`);
      if (page.error) expect(page.error.code).toBe('unavailable');
      urls.push(...(page.items ?? []).map((event) => event.url));
      cursor = page.nextCursor ?? cursor;
      if (last && page.hasMore === false) return urls;
    }
  })();
  const end = () => ((ending = true), following);
  afterTest(end);
  return { end };
}

beforeAll(async () => {
  for (let n = 0; n < 3; n++) children.push(fork('test/cluster/app-process.js', { execArgv: [] }));
  const loaded = children.map((child) => once(child, 'message'));
  await galera.start();
  await Promise.all(loaded);
  const ports = galera.nodes.map(({ port }) => port);
  for (const n of [0, 1, 2]) balancers.push(await startBalancer([ports[n], ports[(n + 1) % 3]]));
}, 180_000);

afterAll(async () => {
  for (const child of children) child.kill('SIGKILL');
  for (const balancer of balancers) balancer.close();
  await galera.stop();
});

test('three first starts at once migrate once', async () => {
  await galera.nodes[0].query('CREATE DATABASE site');
  await Promise.all(galera.nodes.map((node) => node.query('SELECT 1')));
  apps = await Promise.all(
    children.map(async (child, n) => {
      child.send({ url: urlOf(balancers[n].port), key: KEY });
      const [port] = await Promise.race([
        once(child, 'message'),
        once(child, 'exit').then(() => Promise.reject(new Error('An app did not start.'))),
      ]);
      return `http://127.0.0.1:${port}`;
    }),
  );
  for (const [n, node] of galera.nodes.entries()) {
    const ledger = await rows('SELECT name FROM fingerprint_migrations ORDER BY id', n);
    expect(ledger.map(({ name }) => name)).toEqual(MIGRATIONS.map(({ name }) => name));
    expect(await node.status('cluster_size')).toBe('3');
  }
});

test('a migration whose process died is taken over', async () => {
  const { database, dataSource } = await open(1);
  await rows(`INSERT INTO fingerprint_state VALUES ('migrating', 'dead')`);
  const later = {
    name: 'Later1900000000000',
    up: () => ['CREATE TABLE later (id int PRIMARY KEY)'],
    down: () => [],
  };
  const lines = [];
  const migrating = migrate(database, dataSource, {
    migrations: [later],
    onProgress: (line) => lines.push(line),
  });
  await eventually(() => expect(lines.join()).toContain('waiting for another process'));
  const now = performance.now.bind(performance);
  performance.now = () => now() + 15_000;
  afterTest(() => delete performance.now);
  expect(await migrating).toEqual([later.name]);
  expect(await rows(`SELECT * FROM fingerprint_state WHERE name = 'migrating'`, 2)).toEqual([]);
});

test('counts and debounce are exact when a session asks every node at once', async () => {
  await times(24, async (n) => {
    const clients = browser();
    await clients[n % 3].get('/page/start');
    for (let page = 0; page < 6; page++)
      await Promise.all(clients.map((client) => client.get(`/page/${(page + n) % 6}`)));
  });
  expect(await times(6, (page) => hits(page % 3, `/page/${page}`))).toEqual(Array(6).fill(24));
  expect(await one('SELECT count(*) FROM fingerprint_sessions')).toBe(24);
  expect(await one('SELECT count(*) FROM fingerprint_events')).toBe(24 * 7);
});

test('a limit of 3 admits 3, in each of fifteen rounds', async () => {
  const rounds = [];
  for (let round = 0; round < 15; round++) {
    const clients = browser({ 'x-forwarded-for': `203.0.113.${round}` });
    const answers = await times(9, (n) => clients[n % 3].get('/limited'));
    rounds.push(answers.map(({ status }) => status).sort());
  }
  expect(rounds).toEqual(Array(15).fill([...Array(3).fill(200), ...Array(6).fill(429)]));
});

test('a capture is verified once, straight after it was made on another node', async () => {
  for (let round = 0; round < 15; round++) {
    const clients = browser();
    const { eventId } = await clients[round % 3].capture(computer(`V${round}`));
    const answers = await times(6, (n) => clients[n % 3].get(`/verify?id=${eventId}`));
    expect(answers.map(({ body }) => body.reason ?? 'ok').sort()).toEqual([
      ...Array(5).fill('already_used'),
      'ok',
    ]);
  }
});

test('a node that lags answers with what the others have committed', async () => {
  const held = await galera.nodes[2].open();
  afterTest(() => held.destroy());
  await held.query('FLUSH TABLES WITH READ LOCK');
  await browser()[0].get('/page/lagging');
  const counting = hits(2, '/page/lagging');
  await new Promise((resolve) => setTimeout(resolve, 300));
  await held.query('UNLOCK TABLES');
  expect(await counting).toBe(1);
});

test('a slow step gets its turn among busy nodes, with no batch beside it', async () => {
  const { database } = await open(0);
  const { more } = load('busy');
  await more(4);
  const count = raw('SELECT count(*) AS n FROM fingerprint_events');
  const [before, after] = await withWholeStore(database, function* () {
    const first = yield* select(count);
    yield* execute(raw('SELECT SLEEP(0.8)'));
    return [first, yield* select(count)];
  });
  expect(after).toEqual(before);
  await more(4);
});

test('a process that dies in line holds up nobody for long', async () => {
  await rows(`INSERT INTO fingerprint_locks VALUES (${2 ** 50 + 1}, 500)`);
  await (await open(1)).database.write(shareStore);
  expect(await rows(`SELECT * FROM fingerprint_locks WHERE id = ${2 ** 50 + 1}`)).toEqual([]);
});

test('erasures under load leave nothing of the users, and no event without its URL', async () => {
  const { more, stop } = load('erasing');
  await more(2);
  for (let round = 0; round < 4; round++) {
    const clients = browser({ 'x-user': `user-${round}` });
    for (const [n, client] of clients.entries()) await client.get(`/page/shared/${round}/${n}`);
    // Others ask for the very URLs that the erasure is about to find unused.
    const [erased] = await Promise.all([
      new Client(apps[round % 3]).get(`/erase?user=user-${round}`),
      times(3, (n) => browser()[n].get(`/page/shared/${round}/${n}`)),
    ]);
    expect(erased.body).toMatchObject({ events: 3, sessions: 1 });
  }
  await stop();
  expect(await one('SELECT count(*) FROM fingerprint_sessions WHERE user_id IS NOT NULL')).toBe(0);
  expect(
    await one(`SELECT count(*) FROM fingerprint_events e
      LEFT JOIN fingerprint_urls u ON u.id = e.url_id LEFT JOIN fingerprint_headers h ON h.id = e.headers_id
      WHERE u.value IS NULL OR h.id IS NULL`),
  ).toBe(0);
  expect(await times(3, (n) => hits(n, `/page/shared/3/${n}`))).toEqual([2, 2, 2]);
});

describe('a node as a replica', () => {
  beforeAll(async () => {
    await galera.nodes[0].query('CREATE DATABASE other');
    await galera.nodes[1].query('SELECT 1');
  });
  replicaTests(() => ({
    type: 'mariadb',
    primary: urlOf(galera.nodes[0].port, 'other'),
    replica: urlOf(galera.nodes[1].port, 'other'),
    async pause() {
      const held = await galera.nodes[1].open();
      await held.query('FLUSH TABLES WITH READ LOCK');
      return () => held.query('UNLOCK TABLES').then(() => held.end());
    },
  }));
});

test('nothing has failed so far', async () => {
  const clean = expect.objectContaining({ dropped: 0, failedBatches: 0, errors: [] });
  expect(await states()).toEqual([clean, clean, clean]);
});

test('with a node killed under load, no request fails and no record is lost or doubled', async () => {
  const feed = follow();
  const { answers, more, stop } = load('killed');
  await more(30);
  await galera.nodes[2].kill();
  await eventually(async () => expect(await galera.nodes[0].status('cluster_size')).toBe('2'));
  await more(30);
  await stop();
  expect((await states()).map(({ dropped, queued }) => dropped + queued)).toEqual([0, 0, 0]);

  expect(answers.filter(({ status }) => status !== 200)).toEqual([]);
  const expected = answers.map(({ path }) => `http://site.example${path}`).sort();
  const ofLoad = (urls) => urls.filter((url) => url.includes('/page/killed')).sort();
  for (const node of [0, 1]) {
    const stored = await rows(
      'SELECT u.value FROM fingerprint_events e JOIN fingerprint_urls u ON u.id = e.url_id',
      node,
    );
    expect(ofLoad(stored.map(({ value }) => value))).toEqual(expected);
  }
  expect(await hits(2, '/page/killed')).toBe(answers.length / 2);
  expect(ofLoad(await feed.end())).toEqual(expected);
});

test('the rollups that three apps kept meanwhile count each page view once', async () => {
  const pageViews = await one('SELECT count(*) FROM fingerprint_events WHERE kind = 0');
  for (const node of [0, 1, 2]) {
    const stats = await eventually(async () => {
      const answer = await api(node, '/stats?includeBots=true');
      expect(answer.complete).toBe(true);
      return answer;
    });
    expect(stats.pageViews).toBe(pageViews);
  }
});

describe('a PostgreSQL standby', () => {
  const standby = new Standby();
  const url = (n) => `postgres://postgres@127.0.0.1:${standby.ports[n]}/postgres`;
  beforeAll(() => standby.start(), 120_000);
  afterAll(() => standby.stop());
  replicaTests(() => ({
    type: 'postgres',
    primary: url(0),
    replica: url(1),
    async pause() {
      await standby.query(1, 'SELECT pg_wal_replay_pause()');
      const state = 'SELECT pg_get_wal_replay_pause_state() AS state';
      await eventually(async () =>
        expect(await standby.query(1, state)).toEqual([{ state: 'paused' }]),
      );
      return () => standby.query(1, 'SELECT pg_wal_replay_resume()');
    },
  }));
});
