import { AsyncLocalStorage } from 'node:async_hooks';
import { jest } from '@jest/globals';
import { Writer } from '../../src/recording/writer.js';
import { StorageError } from '../../src/storage/errors.js';
import { Reporter } from '../../src/support/reporter.js';
import { afterTest, startApp, testDatabase } from '../support/app.js';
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

describe('the writer', () => {
  function writerFor(store, bytes = 1, remote = false) {
    jest.useFakeTimers();
    afterTest(() => jest.useRealTimers());
    const errors = [];
    const reporter = new Reporter(console, (error) => errors.push(error.message));
    return {
      errors,
      writer: new Writer(
        { store, remote, bytesOf: () => bytes, costOf: () => 1 },
        { timeoutMs: 250, maxQueue: 100 },
        reporter,
      ),
    };
  }

  test("writes concurrent records as one batch, outside any request's async context", async () => {
    const [storage, batches] = [new AsyncLocalStorage(), []];
    const { writer } = writerFor(
      async (records) => (batches.push([records, storage.getStore()]), records),
    );
    const results = Promise.all(
      [1, 2, 3].map((n) => storage.run('request', () => writer.commit(n))),
    );
    await jest.advanceTimersByTimeAsync(20);
    expect([await results, batches]).toEqual([[1, 2, 3], [[[1, 2, 3], undefined]]]);
  });

  test('keeps a remote database busy with one half while it answers the other', async () => {
    const log = [];
    const { writer } = writerFor(
      async (records) => (log.push(`store ${records.length}`), records),
      1,
      true,
    );
    const all = Array.from({ length: 30 }, (_, n) =>
      writer.commit(n).then(() => n === 0 && log.push('answer')),
    );
    await jest.advanceTimersByTimeAsync(20);
    await Promise.all(all);
    expect(log).toEqual(['store 15', 'store 15', 'answer']);
  });

  test('writes a buffered record within 100 ms', async () => {
    const { writer } = writerFor(async (records) => records);
    writer.add(1);
    await jest.advanceTimersByTimeAsync(100);
    expect(writer.stats()).toMatchObject({ queued: 0, written: 1 });
  });

  test('lets a request go after timeoutMs, and later ones at once until the database is back', async () => {
    let answer;
    const { writer } = writerFor((records) =>
      answer
        ? Promise.resolve(records)
        : new Promise((resolve) => (answer = () => resolve(records))),
    );
    const first = writer.commit(1);
    await jest.advanceTimersByTimeAsync(250);
    expect([await first, await writer.commit(2)]).toEqual(['queued', 'queued']);
    answer();
    await jest.advanceTimersByTimeAsync(5);
    const third = writer.commit(3);
    await jest.advanceTimersByTimeAsync(5);
    expect([await third, writer.stats().written]).toEqual([3, 3]);
  });

  test('bounds the bytes that it holds', () => {
    const { writer } = writerFor(async (records) => records, 6_000_000);
    expect([1, 2, 3].map((n) => writer.add(n))).toEqual([true, true, false]);
  });

  test('reports what a close could not write, and what comes after it', async () => {
    const { writer, errors } = writerFor(() =>
      Promise.reject(new StorageError('down', 'unavailable')),
    );
    writer.add(1);
    const closing = writer.close();
    await jest.advanceTimersByTimeAsync(10_000);
    await closing;
    expect(await writer.commit(2)).toBe('dropped');
    expect([writer.stats().dropped, ...errors.slice(-2)]).toEqual([
      2,
      expect.stringContaining('before closing'),
      expect.stringContaining('closed'),
    ]);
  });
});
