import { readCapture } from '../../src/intake/posted.js';
import { selectCookies } from '../../src/recording/cookie-rows.js';
import { splitBy } from '../../src/recording/split.js';
import { select } from '../../src/storage/work.js';
import { digest } from '../../src/support/digest.js';
import { HOUR } from '../../src/support/time.js';
import { startSite } from '../support/admin.js';
import { eventually, testDatabase } from '../support/app.js';
import { computer } from '../support/captures.js';
import { CHROME } from '../support/client.js';
import { DIALECTS, SERVERS } from '../support/databases.js';
import { startRelay } from '../support/relay.js';

const START = Date.UTC(2026, 5, 1, 12);

function recordOf(
  { engine },
  { at, cookie, key = cookie, user = null, posted, network, isNew }: any,
) {
  const req = { socket: { remoteAddress: '192.0.2.1' }, headers: { 'user-agent': CHROME } };
  const who = {
    at,
    sessionKey: key,
    sessionHash: digest(key),
    userId: user,
    cookieHash: digest(cookie),
  };
  const url = 'https://site.example/';
  if (!posted) return engine.builder.pageView(req, who, { url, method: 'GET', clientKey: null });
  const event = engine.builder.eventAt(req, url, who);
  return { kind: 'browser', ...event, ...readCapture(posted), network, newCookie: isNew };
}

/** As one batch, whatever the queue would make of them. */
const store = (site, steps) =>
  site.engine.writer.sink.store(
    steps.map((step) => recordOf(site, step)),
    false,
  );

/** Simulated: a few models on a few networks, which clear cookies, change, sign in and come back. */
function crowd(seed, length) {
  const browsers = [];
  let at = START;
  return Array.from({ length }, (_, n) => {
    const dice = Buffer.from(digest(`${seed} ${n}`), 'base64url');
    at += dice[0] < 12 ? 9 * HOUR : 1 + dice[1] * 40;
    const isNew = browsers.length === 0 || dice[2] < 150;
    if (isNew) browsers.push({ cookie: `cookie ${n}`, model: 'AAABC'[dice[3] % 5], changes: {} });
    const browser = isNew
      ? browsers.at(-1)
      : browsers.at(-1 - (dice[3] % Math.min(12, browsers.length)));
    if (dice[4] < 70) browser.changes = { timezone: `Zone/${dice[5] % 3}` };
    if (dice[6] < 25) browser.user ??= `user ${n}`;
    const captures = isNew || dice[7] < 170;
    return {
      ...{ at, isNew, cookie: browser.cookie, user: browser.user },
      // Now and then a browser clears only the visitor cookie.
      key: (browser.key ??= (dice[8] < 20 && browsers.at(-2)?.key) || `key ${n}`),
      posted: captures && computer(browser.model, browser.changes),
      network: dice[9] < 120 ? 'office' : `network ${dice[10]}`,
    };
  });
}

/** What matching has stored, with each visitor named by its first cookie. */
async function decisions({ dataSource }) {
  const read = (table, order = '1') =>
    dataSource.query(`SELECT * FROM fingerprint_${table} ORDER BY ${order}`);
  const [cookies, names] = [await read('cookies', 'created_at'), new Map()];
  for (const { visitor_id, hash } of cookies.toReversed()) names.set(Number(visitor_id), hash);
  const of = (id) => names.get(Number(id)) ?? null;
  // Sums differ in their last digits with the order of adding.
  const round = (value) => Math.round(value * 1e8) / 1e8;
  const exact = (_, value) => (typeof value === 'number' ? round(value) : value);
  const lines = async (table, line) =>
    (await read(table)).map((row) => JSON.stringify(line(row), exact)).sort();
  return {
    events: (await read('events', 'created_at')).map((e) => [
      of(e.visitor_id),
      e.matched_by,
      round(e.confidence),
      JSON.parse(e.detail)?.changed,
    ]),
    cookies: cookies.map((c) => [of(c.visitor_id), c.contested, round(c.confidence)]),
    visitors: await lines('visitors', (v) => [of(v.id), +v.created_at, +v.last_seen_at]),
    profiles: await lines('profiles', (p) => [of(p.visitor_id), p.presence, JSON.parse(p.profile)]),
    keys: await lines('profile_keys', (k) => [of(k.visitor_id), k.hash, +k.seen_at]),
    tallies: await lines('tallies', (t) => [t.hash, t.total]),
    lookAlikes: await lines('look_alikes', (l) => [
      of(l.visitor_id),
      of(l.other_id),
      +l.created_at,
      l.split,
    ]),
  };
}

async function replay(dialect, steps, size) {
  const site = await startSite(await testDatabase(dialect), { debounceMs: 0 });
  const [first] = await store(site, steps.slice(0, 1));
  await site.risk.deny({ visitorId: first.visitorId });
  for (let from = 1; from < steps.length; from += size)
    await store(site, steps.slice(from, from + size));
  return decisions(site);
}

let oneByOne;

test.each(DIALECTS)(
  'on %s batches decide as captures do one by one, among look-alikes too',
  async (dialect) => {
    const steps = crowd(8, 140);
    oneByOne ??= await replay('sqlite', steps, 1);
    expect(await replay(dialect, steps, 20)).toEqual(oneByOne);
    const matches = new Set(oneByOne.events.map(([, match]) => match));
    expect(matches).toEqual(new Set(['new', 'exact', 'similar', 'cookie', null]));
    expect(oneByOne.lookAlikes.filter((line) => line.endsWith(',1]')).length).toBeGreaterThan(4);
  },
);

describe.each(DIALECTS)('on %s', (dialect) => {
  test('a batch takes as many round trips for 20 records as for 2', async () => {
    const direct = await testDatabase(dialect);
    const relay = SERVERS.includes(dialect) && (await startRelay({ ...direct, poolSize: 1 }));
    const statements = [];
    const logger = { logQuery: (text) => statements.push(text), log: () => undefined };
    const site = await startSite({ ...(relay ? relay.database : direct), logger }, {});
    let at = START;
    async function tripsFor(names, step) {
      const before = relay ? relay.roundTrips : 0;
      statements.length = 0;
      const outcomes = await store(
        site,
        names.map((name) => ({ at: ++at, network: name, ...step(name) })),
      );
      const matches = [...new Set(outcomes.map(({ resolution }) => resolution?.match))];
      return [relay ? relay.roundTrips - before : statements.length, ...matches];
    }
    const postOf = (name) => computer(name, { hardwareConcurrency: name });
    async function allTrips(size) {
      const names = Array.from({ length: size }, (_, i) => `${size} ${i}`);
      const first = await tripsFor(names, (name) => ({
        cookie: name,
        posted: postOf(name),
        isNew: true,
      }));
      const again = await tripsFor(names, (name) => ({ cookie: name, posted: postOf(name) }));
      const matching = statements.filter((text) => /tallies|locks|look_alikes|LIMIT 12/.test(text));
      const plain = await tripsFor(names, (name) => ({ cookie: name }));
      const cleared = await tripsFor(names, (name) => ({
        cookie: `${name} again`,
        posted: postOf(name),
        isNew: true,
      }));
      return { first, again, matching, plain, cleared };
    }
    // Past the first look-ups of the URL, the headers and the connection.
    await allTrips(1);
    const few = await allTrips(2);
    expect(await allTrips(20)).toEqual(few);
    const [plain, again, first, cleared] = relay ? [2, 3, 3, 4] : Array(4).fill(expect.any(Number));
    expect(few).toEqual({
      plain: [plain, undefined],
      again: [again, 'cookie'],
      first: [first, 'new'],
      cleared: [cleared, 'exact'],
      matching: [],
    });
  });

  test("an old cookie's return is noticed among more cookies than are compared", async () => {
    const site = await startSite(await testDatabase(dialect), {});
    const steps = Array.from({ length: 40 }, (_, n) => ({
      ...{ at: START + n * 1000, cookie: `cookie ${n}`, key: 'one session' },
      ...{ posted: computer('A'), network: 'home', isNew: true },
    }));
    await store(site, steps);
    const contested = async (cookie) => {
      await store(site, [{ at: START + HOUR, cookie, key: 'one session' }]);
      return (await decisions(site)).cookies.filter(([, is]) => is).length;
    };
    expect([await contested('cookie 39'), await contested('cookie 29')]).toEqual([0, 10]);
  });
});

const WAITING = {
  postgres: `SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`,
  mysql: `SELECT 1 FROM information_schema.processlist
    WHERE db = DATABASE() AND id <> CONNECTION_ID() AND info LIKE '%FOR UPDATE%' AND time_ms > 200`,
};

for (const dialect of SERVERS) {
  test(`on ${dialect} a merge builds on another process's change, and a split waits for its batch`, async () => {
    const site = await startSite(await testDatabase(dialect), {});
    const { dataSource, engine } = site;
    const capture = (n) => ({
      at: START + n,
      cookie: `cookie ${n}`,
      posted: computer('A'),
      network: 'home',
      isNew: true,
    });
    /** Runs `work` until it waits for the rival's first statement, then the rival's second. */
    async function against(first, work, second) {
      const rival = dataSource.createQueryRunner();
      await rival.startTransaction();
      await rival.query(first);
      const working = work();
      await eventually(async () =>
        expect(await dataSource.query(WAITING[dialect])).toHaveLength(1),
      );
      await rival.query(second).finally(() => rival.commitTransaction());
      await Promise.all([working, rival.release()]);
    }

    await store(site, [capture(0)]);
    await against(
      'SELECT * FROM fingerprint_profiles FOR UPDATE',
      () => store(site, [capture(1)]),
      `UPDATE fingerprint_profiles SET profile = REPLACE(profile, '"visits":1', '"visits":7')`,
    );
    expect((await decisions(site)).profiles).toEqual([
      expect.stringMatching(/"visits":7.*"merged"/),
    ]);

    await store(site, [{ at: START + HOUR, cookie: 'cookie 0' }]);
    const [cookie] = await site.read(() => select(selectCookies([digest('cookie 1')])));
    await against(
      'SELECT id FROM fingerprint_sessions FOR UPDATE',
      () => engine.connection.database.write(() => splitBy(engine.salted, cookie, START + HOUR)),
      'SELECT * FROM fingerprint_profiles, fingerprint_visitors FOR UPDATE NOWAIT',
    );
    expect((await decisions(site)).visitors).toHaveLength(2);
  });
}
