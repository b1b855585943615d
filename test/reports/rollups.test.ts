import { readRanking, readTraffic } from '../../src/reports/queries/overview.js';
import { listUsers } from '../../src/reports/queries/users.js';
import { METRIC } from '../../src/reports/rollups/totals.js';
import { MAX_USER_EVENTS } from '../../src/reports/rollups/users.js';
import { shareStore } from '../../src/storage/locks.js';
import { OPEN, simulate, startSite } from '../support/admin.js';
import { testDatabase } from '../support/app.js';
import { FIREFOX } from '../support/client.js';
import { DAY, HOUR, shiftClock } from '../support/clock.js';
import { DIALECTS, SERVERS } from '../support/databases.js';

const dayOf = (time) => Math.floor(time / DAY);
const distinct = (values) => new Set(values.filter((value) => value !== null)).size;
const daysBack = (from, to) => ({ from: dayOf(Date.now()) - from, to: dayOf(Date.now()) - to });

function tally(items) {
  const totals = {};
  for (const item of items) if (item !== undefined) totals[item] = (totals[item] ?? 0) + 1;
  return totals;
}

async function usersOf(site) {
  const filter = { atLeast: {}, sort: 'last_seen_at' };
  const { rows } = await site.read(() => listUsers(filter, undefined, 100));
  return Object.fromEntries(rows.map(({ user_id, ...counts }) => [user_id, counts]));
}

/** Compares every figure with one worked out from the records. `counted` are the events in visit totals. */
async function expectModel(site, counted = undefined) {
  const { events, sessions } = await site.stored();
  for (const period of [daysBack(200, 0), daysBack(29, 0), daysBack(131, 37), daysBack(50, 50)]) {
    const inPeriod = (row) =>
      dayOf(row.created_at) >= period.from && dayOf(row.created_at) <= period.to;
    const perDay = (rows, count = (some) => some.length) =>
      Array.from({ length: period.to - period.from + 1 }, (_, i) =>
        count(rows.filter((row) => dayOf(row.created_at) === period.from + i)),
      );
    const visitors = (some) => distinct(some.map((event) => event.visitor_id));
    const visits = (counted ?? events).filter((event) => event.kind === 0 && inPeriod(event));
    const started = sessions.filter((session) => session.events.length > 0 && inPeriod(session));
    expect(await site.read(() => readTraffic(period))).toEqual({
      visitors: visitors(events.filter(inPeriod)),
      daily: {
        visits: perDay(visits),
        botVisits: perDay(visits.filter((event) => event.bot)),
        automatedCaptures: perDay([]),
        sessions: perDay(started),
        visitors: perDay(events, visitors),
      },
    });
    const pagesOf = (session) => session.events.filter((event) => event.kind === 0);
    const siteOf = ({ referer }) =>
      referer ? new URL(referer).host.replace('site.example', '') : '';
    const rankings = {
      pages: visits.map((event) => event.url_id),
      entries: started.map((session) => pagesOf(session)[0]?.url_id),
      exits: started.map((session) => pagesOf(session).at(-1)?.url_id),
      referrers: started.map(siteOf),
      campaigns: started.map((s) =>
        s.utm_source ? `${s.utm_campaign}\t${s.utm_source}\t` : undefined,
      ),
      browsers: started.map(({ events: [first] }) => (first.bot ? 'Bots' : first.browser)),
      systems: started.map((session) => session.events[0].os ?? ''),
      countries: started.map((session) => session.events[0].country ?? ''),
    };
    for (const [name, items] of Object.entries(rankings)) {
      const ranked = await site.read(() => readRanking(period, METRIC[name], 100));
      const totals = ranked.map(({ total }) => total);
      expect(totals).toEqual(totals.toSorted((a, b) => b - a));
      expect([name, Object.fromEntries(ranked.map(({ item, total }) => [item, total]))]).toEqual([
        name,
        tally(items),
      ]);
    }
  }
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
    await site.count();
    expect(await usersOf(site)).toEqual({});
    site.link({ key: 'early', user: 'ann', cookie: 'c' });
    site.link({ key: 'no events', user: 'ann' });
    await site.count();
    expect((await usersOf(site)).ann).toMatchObject({ sessions: 2, devices: 1 });
    expect((await site.read(() => readTraffic(daysBack(3, 3)))).visitors).toBe(1);
    await expectModel(site);
  });

  test('follow the split of a wrongly merged visitor', async () => {
    const site = await startSite(await testDatabase(dialect));
    const visitors = async () => (await site.read(() => readTraffic(daysBack(9, 0)))).visitors;
    const capture = (key, cookie, hours) => {
      site.capture({ key, cookie, hash: 'twins', at: Date.now() - hours * HOUR });
      return site.count();
    };
    await capture('a1', 'a', 96);
    await capture('b1', 'b', 72);
    await capture('a2', 'a', 48);
    expect(await visitors()).toBe(1);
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
    expect(await site.rollupText()).toMatch(/private-campaign.*private-user/);
    const { events } = await site.stored();
    const { privacy } = await startSite(database, {});
    await privacy.erase({ userId: 'private-user' });
    await privacy.erase({ userId: 'user-3' });
    expect(await site.rollupText()).not.toMatch(/private|user-3/i);
    await expectModel(site, events);
  });

  test('keep the other figures of a user whose visitor is erased', async () => {
    const site = await startSite(await testDatabase(dialect));
    const at = Date.now() - HOUR;
    site.capture({ key: 'home', cookie: 'home', user: 'ann', at });
    site.capture({ key: 'work', cookie: 'work', user: 'ann', at, agent: FIREFOX });
    // An event of the erased visitor in a session that stays.
    site.view({ key: 'home', cookie: 'work', user: 'ann', path: '/work', agent: FIREFOX });
    await site.count();
    const { events } = await site.stored();
    const [{ visitorId }] = await site.sessions.devicesFor('ann');
    await site.privacy.erase({ visitorId });
    expect((await usersOf(site)).ann).toMatchObject({ sessions: 1, devices: 1, request_hashes: 0 });
    await expectModel(site, events);
  });

  test('hold nothing from before the retention', async () => {
    const clock = shiftClock();
    const database = await testDatabase(dialect);
    const site = await startSite(database);
    simulate(site, 0, 200);
    const referer = 'https://private.example/';
    site.view({ key: 'k', user: 'private-user', referer, at: Date.now() - 100 * DAY });
    await site.count();
    const { events } = await site.stored();
    const { privacy } = await startSite(database, { privacy: { retentionDays: 60 } });
    await privacy.prune();
    expect(await site.rollupText()).not.toMatch(/private/);
    await expectModel(
      site,
      events.filter((event) => dayOf(event.created_at) >= dayOf(Date.now()) - 60),
    );
    clock.offset = 62 * DAY;
    await privacy.prune();
    expect(await site.rollupText()).toBe('[[],[],[],[],[]]');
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
  expect(await site.rollupText()).toBe('[[],[],[],[],[]]');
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
