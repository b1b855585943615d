import { PgInstrumentation } from '@opentelemetry/instrumentation-pg';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import pg from 'pg';
import { startSite } from '../support/admin.js';
import { afterTest, eventually, startApp, testDatabase } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DIALECTS, SERVERS } from '../support/databases.js';
import { PGBOUNCER, startPgBouncer } from '../support/pgbouncer.js';

test.each(DIALECTS)(
  "on %s, schema: 'verify' refuses an empty database and accepts a migrated one",
  async (dialect) => {
    const setup = { database: await testDatabase(dialect), options: { schema: 'verify' } };
    await expect(startApp(setup)).rejects.toThrow('npx nest-fingerprint migrate');
    await startApp({ database: setup.database });
    const app = await startApp(setup);
    expect(app.statements.filter((text) => !/^(SELECT|SHOW) /.test(text))).toEqual([]);
  },
);

async function expectWorking(app) {
  const client = app.client({ 'x-user': "it's\\" });
  await client.get('/page/a');
  const { eventId, visitorId } = await client.capture({
    ...computer('A'),
    tags: { text: "😀'\\" },
  });
  expect(await app.fp.events.get(eventId)).toMatchObject({
    visitorId,
    userId: "it's\\",
    tags: { text: "😀'\\" },
  });
  expect([await app.fp.hits.count(`${app.url}/page/a`), app.errors]).toEqual([1, []]);
}

test("SQLite works with the host's safe integers, and keeps its busy timeout", async () => {
  const prepareDatabase = (connection) => connection.defaultSafeIntegers(true);
  const app = await startApp({ database: { ...(await testDatabase()), prepareDatabase } });
  await app.dataSource.query('PRAGMA busy_timeout = 30000');
  await expectWorking(app);
  expect(await app.dataSource.query('PRAGMA busy_timeout')).toEqual([{ timeout: 30_000n }]);
});

if (SERVERS.includes('postgres')) {
  test("PostgreSQL's tables go into the data source's schema", async () => {
    const first = await startApp({ dialect: 'postgres' });
    await first.dataSource.query('CREATE SCHEMA "My App"');
    await expectWorking(await startApp({ database: { ...first.database, schema: 'My App' } }));
    expect([
      await first.rows('events'),
      (await first.dataSource.query('SELECT 1 FROM "My App".fingerprint_events')).length,
    ]).toEqual([0, 2]);
  });

  test.each([{ pipeline: true }, { query_timeout: 30_000 }, { max: 1 }])(
    'pg works with %j',
    async (extra) => {
      await expectWorking(
        await startApp({ database: { ...(await testDatabase('postgres')), extra } }),
      );
    },
  );
}

if (SERVERS.includes('mysql')) {
  test('MySQL works without backslash escapes, and gets its connection back as it was', async () => {
    const app = await startApp({ database: { ...(await testDatabase('mysql')), poolSize: 1 } });
    await app.dataSource.query(
      "SET SESSION sql_mode = 'NO_BACKSLASH_ESCAPES,ANSI_QUOTES,ONLY_FULL_GROUP_BY,STRICT_ALL_TABLES'",
    );
    const timeout = () => app.dataSource.query('SELECT @@SESSION.wait_timeout');
    const before = await timeout();
    await expectWorking(app);
    expect(await timeout()).toEqual(before);
  });
}

if (SERVERS.includes('postgres')) {
  test.each([{}, { addSqlCommenterCommentToQueries: true }])(
    'every span of OpenTelemetry ends, with %j',
    async (config) => {
      const app = await startApp({ dialect: 'postgres' });
      const open = new Set();
      let ended = 0;
      const processor: any = {
        onStart: (span) => open.add(span),
        onEnd: (span) => (open.delete(span), ended++),
      };
      const instrumentation = new PgInstrumentation({ ...config, enabled: false });
      instrumentation.setTracerProvider(new BasicTracerProvider({ spanProcessors: [processor] }));
      // Jest loads modules past the hook that would apply this.
      const [{ patch, unpatch }] = instrumentation.getModuleDefinitions();
      patch(pg);
      afterTest(() => unpatch(pg));
      await expectWorking(app);
      await app.dataSource.query('DROP TABLE fingerprint_counts');
      await expect(app.fp.hits.count(app.url)).rejects.toThrow('fingerprint_counts');
      expect([open.size, ended > 5]).toEqual([0, true]);
    },
  );
}

if (SERVERS.includes('mysql')) {
  test.each(['latin1', 'utf8_general_ci'])('text comes back whole over %s', async (charset) => {
    const database = { ...(await testDatabase('mysql')), charset, poolSize: 1 };
    const app = await startApp({ database, options: { userId: () => 'josé 東 😀' } });
    const results = () => app.dataSource.query('SELECT @@character_set_results');
    const [before, client] = [await results(), app.client()];
    for (let i = 0; i < 5; i++) await client.get('/page/a');
    expect([await app.fp.hits.count(`${app.url}/page/a`), await app.rows('sessions')]).toEqual([
      1, 1,
    ]);
    expect(await app.events()).toMatchObject([{ userId: 'josé 東 😀' }]);
    expect([await results(), app.errors]).toEqual([before, []]);
  });

  test('a batch over max_allowed_packet is halved', async () => {
    // The limit is the whole server's, so only this client is told a smaller one.
    let longest = 0;
    const queryFormat = (text) => {
      longest = Math.max(longest, text.length);
      return text.replace('@@max_allowed_packet', '8192');
    };
    const database = { ...(await testDatabase('mysql')), extra: { queryFormat } };
    const app = await startApp({ database });
    const referer = `https://a.example/?${'x'.repeat(900)}`;
    // Requests pile up behind a first batch that waits.
    const rival = app.dataSource.createQueryRunner();
    await rival.query('LOCK TABLES fingerprint_sessions WRITE');
    longest = 0;
    const requests = Array.from({ length: 20 }, () => app.client().get('/page/a', { referer }));
    await eventually(() => expect(app.fp.stats().queued).toBe(20));
    await rival.query('UNLOCK TABLES');
    await Promise.all([...requests, rival.release()]);
    expect([await app.rows('events'), app.errors, longest < 8192]).toEqual([20, [], true]);
    expect(app.fp.stats().failedBatches).toBeGreaterThan(0);
  });
}

if (SERVERS.includes('postgres')) {
  const preparedIn = async (app) =>
    (await app.dataSource.query('SELECT name FROM pg_prepared_statements')).length;

  test("a batch's statements stay prepared, and outlive what the host does to them", async () => {
    const app = await startApp({ database: { ...(await testDatabase('postgres')), poolSize: 1 } });
    const counts = [];
    for (let page = 1; page <= 40; page++) {
      await app.client().get('/page/a');
      counts.push(await preparedIn(app));
      if (page === 20)
        await app.dataSource.query('ALTER TABLE fingerprint_hits ALTER human TYPE integer');
    }
    expect([Math.min(...counts) > 0, Math.max(...counts) < 20]).toEqual([true, true]);
    await app.dataSource.query('DISCARD ALL');
    await app.client().get('/page/a');
    expect([await app.fp.hits.count(`${app.url}/page/a`), app.errors]).toEqual([41, []]);
    expect(app.fp.stats().failedBatches).toBe(0);
  });

  (PGBOUNCER ? test : test.skip)(
    'behind PgBouncer none is prepared, and two apps share its connections',
    async () => {
      const database = await startPgBouncer(await testDatabase('postgres'), 2);
      const apps = [await startApp({ database }), await startApp({ database })];
      const visit = async (n) => {
        const client = apps[n % 2].client({ host: 'site.example' });
        for (const page of ['a', 'b']) await client.get(`/page/${page}`);
        return (await client.capture(computer(`model ${n}`))).visitorId;
      };
      const visitors = await Promise.all(Array.from({ length: 30 }, (_, n) => visit(n)));
      expect(visitors).toEqual(Array(30).fill(expect.any(String)));
      for (const app of apps) {
        const count = await app.fp.hits.count('http://site.example/page/b');
        expect([count, await preparedIn(app), app.errors]).toEqual([30, 0, []]);
      }
    },
  );
}

if (SERVERS.includes('mysql')) {
  test('behind a proxy with thread ids of its own, statements go one by one', async () => {
    const sent = [];
    const queryFormat = (text) => (sent.push(text), text.replace('CONNECTION_ID()', '0'));
    const database = { ...(await testDatabase('mysql')), extra: { queryFormat } };
    await expectWorking(await startApp({ database }));
    expect(sent.filter((text) => /NOT ATOMIC|^START/.test(text))).toContain('START TRANSACTION');
    expect(sent.join()).not.toContain('NOT ATOMIC');
  });

  test('one batch gives sessions text of any kind, whatever the collation', async () => {
    const database = { ...(await testDatabase('mysql')), charset: 'utf8mb4_unicode_ci' };
    const site = await startSite(database, {});
    const users = ['plain', 'josé 😀'];
    for (const user of users) site.view({ key: user });
    await site.flush();
    for (const user of users) site.link({ key: user, user });
    await site.flush();
    expect((await site.stored()).sessions.map((row) => row.user_id).sort()).toEqual(users.sort());
  });
}
