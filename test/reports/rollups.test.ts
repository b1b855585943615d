import { listUsers } from '../../src/reports/queries/users.js';
import { MAX_USER_EVENTS } from '../../src/reports/rollups/users.js';
import { shareStore } from '../../src/storage/locks.js';
import { OPEN, simulate, startSite } from '../support/admin.js';
import { testDatabase } from '../support/app.js';
import { FIREFOX } from '../support/client.js';
import { DAY, HOUR, shiftClock } from '../support/clock.js';
import { DIALECTS, SERVERS } from '../support/databases.js';

const dayOf = (daysAgo) => new Date(Date.now() - daysAgo * DAY).toISOString().slice(0, 10);
const distinct = (values) => new Set(values.filter((value) => value !== null)).size;
const daysBack = (from, to) => ({ from: dayOf(from), to: dayOf(to) });

async function usersOf(site) {
  const filter = { atLeast: {}, sort: 'last_seen_at' };
  const { rows } = await site.read(() => listUsers(filter, undefined, 100));
  return Object.fromEntries(rows.map(({ user_id, ...counts }) => [user_id, counts]));
}

const visitorsOn = async (site, period) =>
  (await site.traffic.summary({ ...period, includeBots: true })).visitors;

/** Compares the users' figures, and the page views, with those worked out from the records. */
async function expectModel(site) {
  await site.count();
  const { events, sessions } = await site.stored();
  const { pageViews } = await site.traffic.summary({ ...daysBack(200, 0), includeBots: true });
  expect(pageViews).toBe(events.filter(({ kind }) => kind === 0).length);
  const users = {};
  for (const id of new Set<string>(sessions.flatMap((session) => session.user_id ?? []))) {
    const own = sessions.filter((session) => session.user_id === id);
    const theirs = own.flatMap((session) => session.events);
    users[id] = {
      sessions: own.length,
      devices: (await site.sessions.devicesFor(id)).length,
      browser_hashes: distinct(theirs.map((event) => event.browser_hash)),
      request_hashes: distinct(
        theirs.map((event) => (event.kind === 0 ? event.stable_hash : null)),
      ),
      last_seen_at: Math.max(...own.map((s) => s.linked_at), ...theirs.map((e) => e.created_at)),
      capped: 0,
    };
  }
  expect(await usersOf(site)).toEqual(users);
}

describe.each(DIALECTS)('rollups on %s', (dialect) => {
  test('equal a plain count, with two processes counting while records arrive', async () => {
    const database = await testDatabase(dialect);
    const [site, other] = [await startSite(database), await startSite(database)];
    for (let first = 0; first < 400; first += 100) {
      simulate(site, first, first + 100);
      await Promise.all([site.count(), other.count(), other.count()]);
    }
    await site.count();
    await expectModel(site);
    expect(Object.keys(await usersOf(site))).toHaveLength(8);
  });

  test('follow a login and a visitor that come with no event', async () => {
    const site = await startSite(await testDatabase(dialect));
    site.view({ key: 'early', at: Date.now() - 3 * DAY });
    site.capture({ key: 'other', cookie: 'c' });
    site.view({ key: 'other', cookie: 'c' });
    await site.count();
    expect([await usersOf(site), await visitorsOn(site, daysBack(3, 0))]).toEqual([{}, 2]);
    site.link({ key: 'early', user: 'ann', cookie: 'c' });
    site.link({ key: 'no events', user: 'ann' });
    await site.count();
    expect((await usersOf(site)).ann).toMatchObject({ sessions: 2, devices: 1 });
    expect(await visitorsOn(site, daysBack(3, 0))).toBe(1);
    await expectModel(site);
  });

  test('follow the split of a wrongly merged visitor', async () => {
    const site = await startSite(await testDatabase(dialect));
    const visitors = () => visitorsOn(site, daysBack(9, 0));
    const capture = (key, cookie, hours) => {
      site.capture({ key, cookie, hash: 'twins', at: Date.now() - hours * HOUR });
      site.view({ key, cookie, at: Date.now() - hours * HOUR });
      return site.count();
    };
    await capture('a1', 'a', 96);
    await capture('b1', 'b', 72);
    expect(await visitors()).toBe(1);
    await capture('a2', 'a', 48);
    await capture('b2', 'b', 0);
    expect(await visitors()).toBe(2);
    await expectModel(site);
  });

  test('find a login in an old session by the sweep', async () => {
    const site = await startSite(await testDatabase(dialect));
    site.view({ key: 'old' });
    await site.flush();
    for (let n = 0; n < 4100; n++) site.link({ key: `newer ${n}`, user: 'busy' });
    await site.count();
    site.link({ key: 'old', user: 'ann' });
    await site.flush();
    for (let n = 0; n < 2; n++) await site.engine.rollups.sweep();
    await site.count();
    expect(await usersOf(site)).toMatchObject({ ann: { sessions: 1 }, busy: { sessions: 4100 } });
  });

  test('forget an erased user, also through a process that has no admin', async () => {
    const database = await testDatabase(dialect);
    const site = await startSite(database);
    simulate(site, 0, 100);
    const step = { key: 'k', user: 'private-user', agent: 'PrivateBrowser/1.0 (private)' };
    const path = '/private?utm_source=private-source&utm_campaign=private-campaign';
    site.view({ ...step, path, referer: 'https://private.example/' });
    site.capture({ ...step, cookie: 'own' });
    await site.count();
    expect(await site.rollupText()).toMatch(/private-user.*private-campaign/);
    const { privacy } = await startSite(database, {});
    await privacy.erase({ userId: 'private-user' });
    await privacy.erase({ userId: 'user-3' });
    expect(await site.rollupText()).not.toMatch(/private|user-3/i);
    await expectModel(site);
  });

  test('keep the other figures of a user whose visitor is erased', async () => {
    const site = await startSite(await testDatabase(dialect));
    const at = Date.now() - HOUR;
    site.capture({ key: 'home', cookie: 'home', user: 'ann', at });
    site.capture({ key: 'work', cookie: 'work', user: 'ann', at, agent: FIREFOX });
    // An event of the erased visitor in a session that stays.
    site.view({ key: 'home', cookie: 'work', user: 'ann', path: '/work', agent: FIREFOX });
    await site.count();
    const [{ visitorId }] = await site.sessions.devicesFor('ann');
    await site.privacy.erase({ visitorId });
    expect((await usersOf(site)).ann).toMatchObject({ sessions: 1, devices: 1, request_hashes: 0 });
    await expectModel(site);
  });

  test('hold nothing from before the retention', async () => {
    const clock = shiftClock();
    const database = await testDatabase(dialect);
    const site = await startSite(database);
    simulate(site, 0, 200);
    const referer = 'https://private.example/';
    site.view({ key: 'k', user: 'private-user', referer, at: Date.now() - 100 * DAY });
    await site.count();
    const { privacy } = await startSite(database, { privacy: { retentionDays: 60 } });
    await privacy.prune();
    expect(await site.rollupText()).not.toMatch(/private/);
    await expectModel(site);
    clock.offset = 62 * DAY;
    await privacy.prune();
    expect(await site.rollupText()).toBe('[[],[],[],[],[],[],[],[]]');
  });
});

for (const dialect of SERVERS) {
  test(`an event that commits after a later one is still counted on ${dialect}`, async () => {
    const site = await startSite(await testDatabase(dialect));
    site.view({ key: 'a' });
    await site.count();
    const slow = site.dataSource.createQueryRunner();
    await slow.startTransaction('READ COMMITTED');
    const [lock] = (shareStore().next().value as any).statements;
    await slow.query(lock.render({ dialect }));
    const columns = 'created_at, session_id, url_id, headers_id, kind, bot, token';
    await slow.query(
      `INSERT INTO fingerprint_events (${columns}) SELECT ${columns} FROM fingerprint_events`,
    );
    site.view({ key: 'b' });
    await site.flush();
    expect(await site.engine.rollups.freshen()).toBe(false);
    await slow.commitTransaction();
    await slow.release();
    await site.count();
    await expectModel(site);
  });
}

test('without an admin nothing is counted, not even by an erasure or pruning', async () => {
  const database = await testDatabase();
  const site = await startSite(database, { privacy: { retentionDays: 60 } });
  simulate(site, 0, 100);
  await site.privacy.erase({ userId: 'user-1' });
  await site.privacy.prune();
  expect(await site.rollupText()).toBe('[[],[],[],[],[],[],[],[]]');
  const later = await startSite(database, OPEN);
  await later.count();
  await expectModel(later);
});

test('the counts of a very busy user are marked as capped', async () => {
  const site = await startSite(await testDatabase());
  const start = Date.now() - 10 * DAY;
  for (let n = 0; n <= MAX_USER_EVENTS; n++)
    site.view({ key: 'k', user: 'busy', at: start + n * 20_000 });
  await site.count();
  expect((await usersOf(site)).busy).toMatchObject({ sessions: 1, devices: 1, capped: 1 });
});
