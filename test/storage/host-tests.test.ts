// What the host's own test suite does to a database between and around its tests.
import { jest } from '@jest/globals';
import { createRequire } from 'node:module';
import { Keyv } from 'keyv';
import { migrate } from '../../src/storage/migrate.js';
import { openDatabase } from '../../src/storage/open.js';
import { afterTest, startApp, testDatabase, watchWarnings } from '../support/app.js';
import { DIALECTS, SERVERS } from '../support/databases.js';
import { tablesOf } from '../support/dump.js';

const { TransactionalTestContext } = createRequire(import.meta.url)('typeorm-transactional-tests');

const count = (app, page) => app.fp.hits.count(`${app.url}/page/${page}`);
const orders = async (app) => (await app.dataSource.query('SELECT id FROM orders')).length;

async function pinned(dataSource, pin) {
  const runner = dataSource.createQueryRunner();
  await runner.startTransaction();
  const unpin = pin(runner);
  return async () => {
    await runner.rollbackTransaction();
    unpin();
    await runner.release();
  };
}

/** Each begins a test's transaction, and gives the function that rolls it back. */
const STYLES = {
  'typeorm-transactional-tests': async (dataSource) => {
    const context = new TransactionalTestContext(dataSource);
    await context.start();
    return () => context.finish();
  },
  'a spy on createQueryRunner': (dataSource) =>
    pinned(dataSource, (runner) => {
      jest.spyOn(dataSource, 'createQueryRunner').mockReturnValue(runner);
      jest.spyOn(runner, 'release').mockResolvedValue(undefined);
      return () => [dataSource.createQueryRunner, runner.release].map((spy) => spy.mockRestore());
    }),
  "the manager's runner": (dataSource) =>
    pinned(dataSource, (runner) => {
      const { manager } = dataSource;
      manager.queryRunner = runner;
      dataSource.query = (text) => runner.query(text);
      return () => [delete manager.queryRunner, delete dataSource.query];
    }),
};

async function expectIsolatedTests(app, begin) {
  await app.dataSource.query('CREATE TABLE orders (id integer)');
  await app.client().get('/page/kept');
  // Ids that a rollback frees go to other URLs and headers in the next test.
  for (const pages of ['ab', 'ba', 'ca']) {
    const rollBack = await begin(app.dataSource);
    app.statements.length = 0;
    await app.dataSource.query('INSERT INTO orders VALUES (1)');
    for (const page of [...pages, pages[0], 'kept'])
      await app.client({ 'user-agent': page }).get(`/page/${page}`);
    await app.client({ 'x-user': pages }).capture('abc');
    await app.fp.flush();
    const seen = [await count(app, pages[0]), await count(app, pages[1]), await count(app, 'kept')];
    const agents = (await app.events({ kind: 'request' })).map((event) => event.userAgent);
    await app.fp.privacy.erase({ userId: pages });
    const [sent, held] = [[...app.statements], await orders(app)];
    await rollBack();

    expect([seen, agents.slice(0, 4), held]).toEqual([
      [2, 1, 2],
      ['kept', pages[0], pages[1], pages[0]],
      1,
    ]);
    expect(sent.filter((text) => /^(BEGIN|START|COMMIT|ROLLBACK$)/.test(text))).toEqual([]);
    expect([await orders(app), await app.rows('events')]).toEqual([0, 1]);
  }
  await app.client().get('/page/a');
  expect([await count(app, 'a'), await app.rows('events'), app.errors]).toEqual([1, 2, []]);
}

describe.each(DIALECTS)('on %s', (dialect) => {
  test.each(Object.keys(STYLES))(
    'with %s a test reads its own counts, and its rollback takes them and its own rows',
    async (style) => {
      const app = await startApp({ dialect, options: { cache: new Keyv() } });
      await expectIsolatedTests(app, STYLES[style]);
    },
  );

  test('a refused record undoes none of the statements that the test sends meanwhile', async () => {
    const app = await startApp({ dialect });
    await app.dataSource.query('CREATE TABLE orders (id integer)');
    await app.dataSource.query(
      dialect === 'sqlite'
        ? `CREATE TRIGGER poison BEFORE INSERT ON fingerprint_hits BEGIN SELECT RAISE(ABORT, 'refused'); END`
        : 'ALTER TABLE fingerprint_hits ADD CHECK (human > 1)',
    );
    afterTest(await STYLES['typeorm-transactional-tests'](app.dataSource));
    let [inserted, recorded] = [0, false];
    void Promise.all([1, 2, 3].map(() => app.client().get('/page/a'))).then(
      () => (recorded = true),
    );
    for (; !recorded; inserted++) {
      await app.dataSource.transaction((manager) => manager.query('INSERT INTO orders VALUES (1)'));
      await new Promise(setImmediate);
    }
    expect([await orders(app), await app.rows('events'), app.fp.stats().dropped]).toEqual([
      inserted,
      0,
      3,
    ]);
  });

  test('after synchronize(true) the tables come back, with the secret and without old ids', async () => {
    const warned = watchWarnings();
    const app = await startApp({ dialect });
    const client = app.client({ 'x-user': 'u' });
    for (const pages of ['ab', 'ba']) {
      for (const page of [...pages, pages[0]]) await app.client().get(`/page/${page}`);
      await client.get('/page/c');
      expect([await count(app, pages[0]), await count(app, pages[1])]).toEqual([2, 1]);
      expect(await app.events({ userId: 'u' })).toHaveLength(1);
      await app.dataSource.synchronize(true);
    }
    expect(await count(app, 'a')).toBe(0);

    // A process that starts now takes the same cookie for the same session.
    await client.get('/page/a');
    const second = await startApp({ database: app.database });
    client.url = second.url;
    await client.get('/page/a');
    expect([await app.rows('sessions'), app.errors, second.errors]).toEqual([1, [], []]);
    expect(warned).toEqual([expect.stringContaining('created again')]);
  });

  test("with schema: 'verify' dropped tables are reported, and closing does not wait", async () => {
    const first = await startApp({ dialect });
    await first.close();
    const app = await startApp({
      database: first.database,
      options: { schema: 'verify', writes: { mode: 'buffered' } },
    });
    await app.dataSource.synchronize(true);
    await expect(count(app, 'a')).rejects.toThrow('npx nest-fingerprint migrate');
    await migrate(openDatabase(app.dataSource), app.dataSource);
    await app.client().get('/page/a');
    await app.fp.flush();
    expect(await count(app, 'a')).toBe(1);

    await app.dataSource.synchronize(true);
    await app.client().get('/page/a');
    await app.close();
    // Ten seconds of retries would be over ten batches.
    expect(app.fp.stats().failedBatches).toBeLessThan(8);
    expect(app.errors.at(-1).message).toContain('1 records were dropped');
  });

  test('counts start again when a test empties every table but the state', async () => {
    const app = await startApp({ dialect, options: { cache: new Keyv() } });
    for (const pages of ['ab', 'ba']) {
      for (const page of [...pages, pages[0]]) await app.client().get(`/page/${page}`);
      expect([await count(app, pages[0]), await count(app, pages[1])]).toEqual([2, 1]);
      expect(await app.events()).toHaveLength(3);
      for (const table of Object.keys(await tablesOf(app)))
        if (!/_(state|migrations)$/.test(table)) await app.dataSource.query(`DELETE FROM ${table}`);
    }
  });

  test('counts start again when a test clears the tables of the entities', async () => {
    const database = { ...(await testDatabase(dialect)), autoLoadEntities: true };
    const app = await startApp({ adapter: 'nest', database });
    for (const pages of ['ab', 'ab', 'ba', 'cb']) {
      for (const page of [...pages, pages[0]]) await app.client().get(`/page/${page}`);
      expect([await count(app, pages[0]), await count(app, pages[1])]).toEqual([2, 1]);
      expect(await app.events()).toHaveLength(3);
      for (const { target, tableName } of app.dataSource.entityMetadatas) {
        if (tableName.endsWith('_fingerprints')) continue;
        await (dialect === 'postgres'
          ? app.dataSource.query(`TRUNCATE ${tableName} RESTART IDENTITY CASCADE`)
          : app.dataSource.getRepository(target).clear());
      }
    }
    expect(app.errors).toEqual([]);
  });
});

for (const dialect of SERVERS) {
  test(`on ${dialect} a pool of one with an open transaction is joined, with a warning`, async () => {
    const warned = watchWarnings();
    const app = await startApp({ database: { ...(await testDatabase(dialect)), poolSize: 1 } });
    await expectIsolatedTests(app, async (dataSource) => {
      await dataSource.query('BEGIN');
      return () => dataSource.query('ROLLBACK');
    });
    expect(warned).toEqual([expect.stringContaining('with a transaction open')]);
  });
}
