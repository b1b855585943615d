// Each "other process" is a second connection in this one, so a wait that blocked the event loop
// would also keep that connection from letting go.
import { jest } from '@jest/globals';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import { afterTest, eventually, startApp, testDatabase } from '../support/app.js';
import { from, guardedApp, limit, statuses } from '../support/policy.js';

async function otherProcess(app, statement) {
  const other = await new DataSource(app.database).initialize();
  afterTest(() => other.destroy());
  await other.query(statement);
  return other;
}

test('waiting writes never sleep in SQLite, and only the first of them polls', async () => {
  const app = await startApp();
  const other = await otherProcess(app, 'BEGIN IMMEDIATE');
  const connection = (app.dataSource.driver as any).databaseConnection;
  const [exec, waits] = [connection.exec.bind(connection), []];
  jest.spyOn(connection, 'exec').mockImplementation((text: string) => {
    if (text.startsWith('BEGIN')) waits.push(connection.pragma('busy_timeout', { simple: true }));
    return exec(text);
  });
  const calls = Array.from({ length: 20 }, (_, i) => app.fp.risk.deny({ userId: `u${i}` }));
  await new Promise(process.nextTick);
  expect(waits).toEqual([0]);
  await eventually(() => expect(waits.length).toBeGreaterThan(3));
  await other.query('COMMIT');
  await Promise.all(calls);
  expect([await app.rows('list_entries'), [...new Set(waits)]]).toEqual([20, [0]]);
});

test("without WAL a read waits for another process's commit on a timer", async () => {
  const app = await startApp({ database: { ...(await testDatabase()), enableWAL: false } });
  await app.client().get('/page/a');
  const other = await otherProcess(app, 'BEGIN EXCLUSIVE');
  const counting = app.fp.hits.count(`${app.url}/page/a`);
  await sleep(20);
  await other.query('COMMIT');
  expect(await counting).toBe(1);
  expect(await app.dataSource.query('PRAGMA busy_timeout')).toEqual([{ timeout: 5000 }]);
});

const FAULTS = {
  'read-only': async (app) => {
    await app.dataSource.query('PRAGMA query_only = 1');
    return () => app.dataSource.query('PRAGMA query_only = 0');
  },
  full: async (app) => {
    await app.dataSource.query('CREATE TABLE ballast (bytes blob)');
    for (const table of ['events', 'limit_uses']) {
      await app.dataSource.query(`CREATE TRIGGER grow_${table} AFTER INSERT ON fingerprint_${table}
        BEGIN INSERT INTO ballast VALUES (zeroblob(100000)); END`);
    }
    await app.dataSource.query('PRAGMA max_page_count = 1');
    return () => app.dataSource.query('PRAGMA max_page_count = 1000000');
  },
  locked: async (app) => {
    const other = await otherProcess(app, 'BEGIN IMMEDIATE');
    const waiting = app.fp.risk.deny({ userId: 'u' });
    return () => other.query('COMMIT').then(() => waiting);
  },
};

test.each(Object.keys(FAULTS))('with the file %s, lists and limits still refuse', async (fault) => {
  const app = await guardedApp(
    { refuse: { limits: [{ ...limit, per: 'address', max: 2 }] } },
    { options: { writes: { timeoutMs: 20 } } },
  );
  const [denied, guest] = [app.client(from(1)), app.client(from(2))];
  await app.fp.risk.deny({ ip: '203.0.113.1' });
  await guest.get('/guarded');
  const mend = await FAULTS[fault](app);
  afterTest(mend);
  await guest.get('/page/a');
  if (fault !== 'locked')
    await eventually(() => expect(app.fp.stats().failedBatches).toBeGreaterThan(1));

  expect((await guest.get('/guarded')).body).toMatchObject({ causes: ['storage_failure'] });
  expect(await statuses(denied, guest)).toEqual([403, 429]);
});
