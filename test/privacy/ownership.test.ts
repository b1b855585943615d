import { listUsers } from '../../src/reports/queries/users.js';
import { digest } from '../../src/support/digest.js';
import { saveTrust } from '../../src/visitors/trust-rows.js';
import { startSite } from '../support/admin.js';
import { testDatabase } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DAY } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { dump, tablesOf } from '../support/dump.js';

const USERS = ['ann', 'bob', 'cyd', 'dan', 'eve', 'fay'].map((name) => `account-${name}`);
const STEPS = 160;

/** Random browsers, many alike, that sign in and out and take over each other's session keys. */
async function live(site, seed) {
  let draws = 0;
  const below = (n) => Buffer.from(digest(`${seed} ${draws++}`), 'base64url').readUInt32BE() % n;
  const pick = (values) => values[below(values.length)];
  let [at, keys] = [Date.now() - 20 * DAY, 0];
  const browsers = [];
  /** By its path, the browser that made each event. */
  const makers = new Map();

  const stepOf = (browser) => {
    if (browser.user) browser.users.add(browser.user);
    return { ...browser, at: (at += pick([20_000, 20_000, 20_000, DAY / 8])) };
  };
  const eventOf = (browser) => {
    const path = `/event-${makers.size}-`;
    makers.set(path, browser);
    return { ...stepOf(browser), path };
  };
  const view = (browser) => site.view(eventOf(browser));
  const capture = (browser) => site.capture(eventOf(browser));
  const newKey = () => `key-${keys++}`;

  function arrive() {
    const twin = browsers.length > 0 && below(3) > 0 && browsers.at(-1);
    const posted = twin ? twin.posted : computer(String.fromCharCode(65 + browsers.length));
    const browser = { cookie: `c${browsers.length}`, key: newKey(), posted, users: new Set() };
    browsers.push(browser);
    site.view({ ...eventOf(browser), cookie: null });
    if (below(5) > 0) return capture(browser);
    view(browser);
    return trust(browser);
  }
  function trust(browser) {
    const userId = browser.user ?? pick(USERS);
    browser.users.add(userId);
    const { headers } = site.engine.builder.eventAt(
      { socket: {}, headers: {} },
      'https://a/',
    ).sender;
    const grant = { userId, given: { hash: digest(browser.cookie), proof: 'p' }, held: undefined };
    return site.engine.connection.database.write(() =>
      saveTrust({ ...grant, headers: headers.row, at, until: Date.now() + DAY }),
    );
  }
  function signIn(browser) {
    browser.user = pick([...browser.users, ...browser.users, pick(USERS)]);
    if (below(2)) site.link(stepOf(browser));
    if (below(3)) browser.key = newKey();
    site.link(stepOf(browser));
  }
  const signOut = (browser) => Object.assign(browser, { user: null, key: newKey() });
  function share(browser) {
    const { key, user } = pick(browsers);
    Object.assign(browser, { key, user: below(3) ? null : user });
    view(browser);
  }

  await arrive();
  const actions = [
    arrive,
    arrive,
    view,
    view,
    view,
    view,
    capture,
    signIn,
    signOut,
    signOut,
    share,
  ];
  for (let step = 0; step < STEPS; step++) {
    await pick(actions)(pick(browsers.slice(-6)));
    if (below(4) === 0) await (below(6) ? site.flush() : site.count());
  }
  await site.count();
  return { browsers, makers };
}

const pathOf = ({ url }) => new URL(url).pathname;

async function expectRollups(site) {
  await site.count();
  const { events, sessions } = await site.stored();
  const { pageViews } = await site.traffic.summary({ includeBots: true });
  const filter = { atLeast: {}, sort: 'last_seen_at' };
  const { rows } = await site.read(() => listUsers(filter, undefined, 100));
  const users = {};
  for (const id of new Set<string>(sessions.flatMap((session) => session.user_id ?? []))) {
    const own = sessions.filter((session) => session.user_id === id);
    const devices = await site.sessions.devicesFor(id);
    users[id] = [own.length, devices.filter((device) => device.lastIp).length];
  }
  expect([
    pageViews,
    Object.fromEntries(rows.map((row) => [row.user_id, [row.sessions, row.devices]])),
  ]).toEqual([events.filter((event) => event.kind === 0).length, users]);
}

const SEEDS = Number(process.env.TEST_SEEDS ?? 2);

describe.each(DIALECTS)('over random merges, splits and logins on %s', (dialect) => {
  const seeds = Array.from({ length: SEEDS }, (_, i) => `${dialect} ${i}`);

  test.each(seeds)(
    "a user has what their browsers alone made, and no other's (%s)",
    async (seed) => {
      const site = await startSite(await testDatabase(dialect));
      const { browsers, makers } = await live(site, seed);
      const tables = await tablesOf(site);
      const visitorOf = ({ cookie }) =>
        Number(tables.fingerprint_cookies.find(({ hash }) => hash === digest(cookie))?.visitor_id);
      const splits = tables.fingerprint_look_alikes.filter((row) => row.split);
      expect(Math.min(splits.length, tables.fingerprint_guests.length)).toBeGreaterThan(0);

      // Events and account links are under the visitor that their browser has now.
      const { events } = await site.stored();
      expect(events).toHaveLength(makers.size);
      const misplaced = (e) => e.visitor_id && e.visitor_id !== visitorOf(makers.get(pathOf(e)));
      const unfounded = ({ visitor_id, user_id }) =>
        !browsers.some((one) => visitorOf(one) === Number(visitor_id) && one.users.has(user_id));
      expect([events.filter(misplaced), tables.fingerprint_accounts.filter(unfounded)]).toEqual([
        [],
        [],
      ]);
      await expectRollups(site);

      for (const userId of USERS) {
        const [theirs, others] = [[], []];
        for (const session of (await site.stored()).sessions) {
          for (const path of session.events.map(pathOf)) {
            const { users } = makers.get(path);
            const owned = users.has(userId) && (users.size === 1 || session.user_id === userId);
            (owned ? theirs : others).push(path);
          }
        }
        const exported = await site.privacy.export({ userId });
        expect(exported.events.map(pathOf).sort()).toEqual(theirs.sort());
        expect(JSON.stringify(exported).replaceAll(userId, '')).not.toContain('account-');

        expect((await site.privacy.erase({ userId })).events).toBe(theirs.length);
        expect((await site.stored()).events.map(pathOf).sort()).toEqual(others.sort());
        const alone = browsers.filter(({ users }) => users.delete(userId) && users.size === 0);
        const traces = [userId, ...theirs, ...alone.map(({ cookie }) => digest(cookie))];
        const left = await dump(site);
        expect(traces.filter((trace) => left.includes(trace))).toEqual([]);
        await expectRollups(site);
      }
    },
  );
});
