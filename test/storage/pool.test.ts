// What the library takes of a database server that it shares with the host.
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import { openDatabase } from '../../src/storage/open.js';
import { raw } from '../../src/storage/sql.js';
import { select } from '../../src/storage/work.js';
import { startSite } from '../support/admin.js';
import { afterTest, eventually, startApp, testDatabase } from '../support/app.js';
import { DAY } from '../support/clock.js';
import { SERVERS } from '../support/databases.js';
import { PGBOUNCER, startPgBouncer } from '../support/pgbouncer.js';
import { guardedApp } from '../support/policy.js';
import { startRelay } from '../support/relay.js';

const SQL = {
  postgres: {
    lock: (table) => `LOCK TABLE ${table}`,
    batch: `SELECT pg_advisory_xact_lock_shared(${0x6e667072}, 1)`,
    waiting: `SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`,
    settings: `SELECT name, setting FROM pg_settings ORDER BY name`,
    strict: 'SET statement_timeout = 200',
  },
  mysql: {
    lock: (table) => `LOCK TABLES ${table} WRITE`,
    batch: `SELECT value FROM fingerprint_state WHERE name = 'epoch' LOCK IN SHARE MODE`,
    waiting: `SELECT id FROM information_schema.processlist WHERE db = DATABASE() AND state LIKE 'Waiting for table%'`,
    settings: `SHOW SESSION VARIABLES WHERE variable_name REGEXP 'timeout|^max_statement|^character_set|isolation'`,
    strict: 'SET max_statement_time = 0.2',
  },
};

/** Another client of the server, which holds what the statement takes until `release`. */
async function holding(database, statement) {
  const source = await new DataSource(database).initialize();
  const runner = source.createQueryRunner();
  await runner.startTransaction();
  await runner.query(statement);
  let released;
  const release = () => (released ??= runner.release().then(() => source.destroy()));
  afterTest(release);
  const waiting = async () => (await source.query(SQL[database.type].waiting)).length;
  return { runner, release, waiting };
}

/** The most connections that were out of the host's pool at once, from now on. */
function watchPool({ driver }) {
  const seen = { now: 0, most: 0 };
  const pool = driver.master ?? driver.pool;
  pool.on('acquire', () => (seen.most = Math.max(seen.most, ++seen.now)));
  pool.on('release', () => seen.now--);
  return seen;
}

async function expectBoundedPolicies(direct, database = direct) {
  const app = await guardedApp({ refuse: { decisions: ['reject'] } }, { database });
  await app.client().get('/page/a');
  const rival = await holding(direct, SQL[direct.type].lock('fingerprint_events'));
  const pool = watchPool(app.dataSource);
  const requests = Array.from({ length: 12 }, () => app.client().get('/guarded'));
  await eventually(async () => expect(await rival.waiting()).toBe(3));
  expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(1);
  for (const { body } of await Promise.all(requests))
    expect(body.causes).toEqual(['storage_failure']);
  // The table is still locked.
  await eventually(async () => expect([await rival.waiting(), pool.now]).toEqual([0, 0]));
  expect(pool.most).toBeLessThanOrEqual(4);
  return app;
}

for (const dialect of SERVERS) {
  describe(`on ${dialect}`, () => {
    test('policies behind a lock leave room for counts, and the server ends their reads', async () => {
      await expectBoundedPolicies(await testDatabase(dialect));
    });

    test('stuck calls and recording together take half the pool, and recording goes on', async () => {
      const app = await startApp({ dialect });
      const rival = await holding(app.database, SQL[dialect].lock('fingerprint_list_entries'));
      const pool = watchPool(app.dataSource);
      const calls = Array.from({ length: 30 }, (_, i) => app.fp.risk.deny({ userId: `u${i}` }));
      await eventually(async () => expect(await rival.waiting()).toBe(4));
      await app.client().get('/page/a');
      expect([app.fp.stats().written, pool.most]).toEqual([1, 5]);
      await rival.release();
      await Promise.all(calls);
      expect([await app.rows('list_entries'), app.errors]).toEqual([30, []]);
    });

    test("a connection goes back as it was, and the host's stricter time limit holds", async () => {
      const app = await startApp({ database: { ...(await testDatabase(dialect)), poolSize: 1 } });
      const before = await app.dataSource.query(SQL[dialect].settings);
      await app.client({ 'x-user': 'u' }).get('/page/a');
      await app.fp.privacy.erase({ userId: 'u' });
      await app.events();
      expect(await app.dataSource.query(SQL[dialect].settings)).toEqual(before);

      await app.dataSource.query(SQL[dialect].strict);
      const rival = await holding(app.database, SQL[dialect].lock('fingerprint_list_entries'));
      const denying = app.fp.risk.deny({ userId: 'u' }).catch((error) => error.message);
      await Promise.race([denying, sleep(10_000, 0, { ref: false })]);
      await rival.release();
      expect(await denying).toMatch(/statement timeout|max_statement_time/);
    });

    test('a silent connection is cut, so that its socket does not keep the process alive', async () => {
      const relay = await startRelay(await testDatabase(dialect));
      const source = await new DataSource(relay.database).initialize();
      afterTest(() => source.destroy());
      const driver: any = source.driver;
      let socket;
      (driver.master ?? driver.pool).once('acquire', (one) => {
        socket = one.stream ?? one.connection.stream;
      });
      relay.set('hang');
      const reading = openDatabase(source).read(() => select(raw('SELECT 1')), 'policy');
      await expect(reading).rejects.toThrow('the database took over');
      const { destroyed } = socket;
      relay.set('open');
      expect(destroyed).toBe(true);
    });

    test("behind another process's slow batch, rollups and pruning wait and recording does not", async () => {
      const database = await testDatabase(dialect);
      const site = await startSite(database, {
        admin: { authorize: () => true },
        privacy: { retentionDays: 1 },
      });
      const other = await startApp({ database });
      site.view({ key: 'old', at: Date.now() - 2 * DAY });
      await site.flush();
      const slow = await holding(database, SQL[dialect].batch);
      const ended = [];
      const background = [site.engine.rollups.catchUp(), site.privacy.prune()].map((work, i) =>
        work.finally(() => ended.push(i)),
      );
      for (let i = 0; i < 5; i++) {
        await sleep(60);
        await other.client().capture(`id${i}`);
      }
      expect([ended, other.fp.stats().written]).toEqual([[], 5]);
      await slow.release();
      expect((await Promise.all(background))[1]).toMatchObject({ events: 1 });
    });
  });
}

if (SERVERS.includes('postgres') && PGBOUNCER) {
  test('all of it holds behind PgBouncer in transaction mode', async () => {
    const direct = await testDatabase('postgres');
    await expectBoundedPolicies(direct, await startPgBouncer(direct, 5));
  });

  test('PgBouncer hands its one server connection on without a setting or a lock', async () => {
    const database = await startPgBouncer(await testDatabase('postgres'), 1);
    const app = await startApp({ database, options: { admin: { authorize: () => true } } });
    const before = await app.dataSource.query(SQL.postgres.settings);
    const users = ['u', 'v', 'w'].map((user) => app.client({ 'x-user': user }));
    await Promise.all(users.flatMap((user) => [user.get('/page/a'), user.capture('abc')]));
    expect((await app.client().get('/fingerprint/admin')).status).toBe(200);
    await app.fp.privacy.erase({ userId: 'u' });
    expect([await app.fp.hits.count(`${app.url}/page/a`), app.errors]).toEqual([3, []]);
    expect(await app.dataSource.query(SQL.postgres.settings)).toEqual(before);
    const locks = `SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()`;
    expect(await app.dataSource.query(locks)).toEqual([]);
  });
}

if (SERVERS.includes('postgres')) {
  test("a read that pg's query_timeout gives up holds up none of the host's queries", async () => {
    const database = await testDatabase('postgres');
    const app = await startApp({ database: { ...database, extra: { query_timeout: 1000 } } });
    await holding(database, SQL.postgres.lock('fingerprint_counts'));
    await expect(app.fp.hits.count(`${app.url}/page/a`)).rejects.toThrow(/timeout/);
    expect(await app.dataSource.query('SELECT 1 AS one')).toEqual([{ one: 1 }]);

    // The server is told the same limit, so abandoned reads do not pile up there.
    const opened = openDatabase(app.dataSource);
    const limit = () => select(raw('SHOW statement_timeout'));
    expect([await opened.read(limit), await opened.write(limit)]).toEqual(
      Array(2).fill([{ statement_timeout: '1s' }]),
    );
  });
}

if (SERVERS.length === 0) test.todo('needs TEST_POSTGRES_URL or TEST_MYSQL_URL');
