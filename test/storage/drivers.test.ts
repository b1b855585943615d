import { startApp, testDatabase } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DIALECTS, SERVERS } from '../support/databases.js';

test.each(DIALECTS)(
  "on %s, schema: 'verify' refuses an empty database and accepts a migrated one",
  async (dialect) => {
    const setup = { database: await testDatabase(dialect), options: { schema: 'verify' } };
    await expect(startApp(setup)).rejects.toThrow('npx nest-fingerprint migrate');
    await startApp({ database: setup.database });
    const app = await startApp(setup);
    expect(app.statements.filter((text) => !text.startsWith('SELECT'))).toEqual([]);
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
