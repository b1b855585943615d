import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import { startSite } from '../support/admin.js';
import { afterTest, eventually, startApp, testDatabase } from '../support/app.js';
import { DIALECTS, SERVERS } from '../support/databases.js';
import { startRelay } from '../support/relay.js';

const POISON = {
  sqlite: `CREATE TRIGGER poison BEFORE INSERT ON fingerprint_events WHEN NEW.referer = 'poison' BEGIN SELECT RAISE(ABORT, 'refused'); END`,
  postgres: `ALTER TABLE fingerprint_events ADD CHECK (referer <> 'poison')`,
  mysql: `ALTER TABLE fingerprint_events ADD CHECK (referer <> 'poison')`,
};

test.each(DIALECTS)('on %s one refused record does not take its batch along', async (dialect) => {
  const app = await startApp({ dialect, options: { writes: { mode: 'buffered' } } });
  await app.dataSource.query(POISON[dialect]);
  await Promise.all(
    Array.from({ length: 20 }, (_, i) =>
      app.client().get('/page/a', { referer: i === 7 ? 'poison' : 'fine' }),
    ),
  );
  await app.fp.flush();
  expect([await app.rows('events'), await app.fp.hits.count(`${app.url}/page/a`)]).toEqual([
    19, 19,
  ]);
  expect(app.fp.stats()).toMatchObject({ queued: 0, written: 19, dropped: 1 });
  expect(app.errors.map(({ message }) => message)).toEqual([
    expect.stringContaining('A record was dropped'),
  ]);
});

for (const dialect of SERVERS) {
  describe(`with a relay to ${dialect}`, () => {
    async function relayedApp(writes) {
      const relay = await startRelay(await testDatabase(dialect));
      const seen = [];
      const app = await startApp({
        database: relay.database,
        options: { writes, onEvent: (event) => seen.push(event.id) },
      });
      afterTest(() => relay.set('open'));
      return { relay, app, seen };
    }

    test('10 s without the database fail no request, and every record arrives once', async () => {
      const { relay, app, seen } = await relayedApp({});
      let sent = 0;
      async function load(ms) {
        for (const end = performance.now() + ms; performance.now() < end; await sleep(40)) {
          const responses = await Promise.all(
            [1, 2, 3].map(() => app.client().get(`/page/${sent++ % 5}`)),
          );
          expect(responses.map(({ status }) => status)).toEqual([200, 200, 200]);
        }
      }
      await load(200);
      relay.set('hang');
      await load(5000);
      relay.set('refuse');
      await load(5000);
      const capture = await app.client().post('/fingerprint', { id: 'a' });
      expect([capture.status, capture.body.visitorId, app.fp.stats().degraded]).toEqual([
        202,
        null,
        true,
      ]);
      relay.set('open');
      await app.fp.flush();

      const counts = await app.fp.hits.countForUrls(
        [0, 1, 2, 3, 4].map((page) => `${app.url}/page/${page}`),
      );
      expect([counts.total(), await app.rows('events'), new Set(seen).size, seen.length]).toEqual([
        sent,
        sent + 1,
        sent + 1,
        sent + 1,
      ]);
      expect((await app.fp.events.get(capture.body.eventId)).visitorId).toEqual(expect.any(String));
      expect(app.fp.stats()).toMatchObject({ queued: 0, dropped: 0, degraded: false });
      expect(app.errors[0].message).toContain('stay queued');
    });

    test('a connection lost just after COMMIT counts nothing twice', async () => {
      const relay = await startRelay(await testDatabase(dialect));
      const app = await startApp({ database: relay.database, options: { debounceMs: 0 } });
      const client = app.client();
      relay.loseCommit = true;
      await client.get('/page/a');
      relay.loseCommit = true;
      const { visitorId } = await client.capture('abc');
      expect(app.fp.stats()).toMatchObject({ failedBatches: 2, written: 2 });
      expect(await app.events()).toMatchObject([
        { kind: 'browser', visitorId },
        { kind: 'request', visitorId },
      ]);
      expect([await app.fp.hits.count(`${app.url}/page/a`), await app.rows('visitors')]).toEqual([
        1, 1,
      ]);
    });

    test.each([
      [[], [0, 2, 30]],
      [[0], [2, 30]],
    ])('nor is a repeat stored: seconds %j, then %j in one batch', async (before, batch) => {
      const relay = await startRelay(await testDatabase(dialect));
      const site = await startSite(relay.database, { onError: () => undefined });
      const start = Date.now() - 60_000;
      for (const seconds of [before, batch]) {
        relay.loseCommit = seconds === batch;
        for (const second of seconds) site.view({ key: 'k', at: start + second * 1000 });
        await site.flush();
      }
      const { items } = await site.events.list();
      expect(items.map(({ createdAt }) => createdAt - start)).toEqual([30_000, 0]);
      expect(site.engine.writer.stats().failedBatches).toBe(1);
    });

    test('a deadlock is retried', async () => {
      const app = await startApp({ dialect });
      for (const page of ['a', 'b']) await app.client().get(`/page/${page}`);
      const client = app.client();
      await client.get('/page/other');
      const rival = app.dataSource.createQueryRunner();
      await rival.startTransaction();
      // The server ends the lighter transaction (MySQL) or the one that waited first (PostgreSQL).
      await rival.query(
        `INSERT INTO fingerprint_locks VALUES ${Array.from({ length: 500 }, (_, i) => `(${i}, 1)`)}`,
      );
      await rival.query('UPDATE fingerprint_counts SET hits = hits + 10 WHERE url_id = 1');
      app.statements.length = 0;
      const request = client.get('/page/a');
      await eventually(() =>
        expect(app.statements.join()).toContain('INSERT INTO fingerprint_counts'),
      );
      await sleep(100);
      await rival.query('UPDATE fingerprint_sessions SET landed = landed');
      await rival.commitTransaction();
      await rival.release();
      await request;
      expect(app.statements).toContain('ROLLBACK');
      expect([await app.fp.hits.count(`${app.url}/page/a`), app.errors]).toEqual([12, []]);
    });
  });
}

describe("with the host's own SQLite transaction open", () => {
  async function inTransaction(writes) {
    const app = await startApp({ options: { writes } });
    await app.dataSource.query('CREATE TABLE orders (id integer)');
    const runner = app.dataSource.createQueryRunner();
    await runner.startTransaction();
    await runner.query('INSERT INTO orders VALUES (1)');
    return { app, runner };
  }

  test.each([
    ['rollbackTransaction', 0],
    ['commitTransaction', 1],
  ])('%s neither takes the records along nor is disturbed', async (end, orders) => {
    const { app, runner } = await inTransaction({ timeoutMs: 20 });
    for (let i = 0; i < 3; i++) expect((await app.client().get('/page/a')).status).toBe(200);
    expect([await app.fp.hits.count(`${app.url}/page/a`), app.fp.stats().degraded]).toEqual([
      0,
      true,
    ]);
    await runner[end]();
    await app.fp.flush();
    expect(await app.dataSource.query('SELECT * FROM orders')).toHaveLength(orders);
    expect([
      await app.fp.hits.count(`${app.url}/page/a`),
      app.fp.stats().degraded,
      app.errors,
    ]).toEqual([3, false, []]);
  });

  test('records past maxQueue are dropped, counted and reported', async () => {
    const { app, runner } = await inTransaction({ mode: 'buffered', maxQueue: 2 });
    for (let i = 0; i < 5; i++) expect((await app.client().get('/page/a')).status).toBe(200);
    expect((await app.client().post('/fingerprint', { id: 'a' })).status).toBe(503);
    await runner.rollbackTransaction();
    await app.fp.flush();
    expect(app.fp.stats()).toMatchObject({ written: 2, dropped: 4 });
    expect(app.errors.map(({ message }) => message)).toEqual(
      Array(4).fill(expect.stringContaining('writes.maxQueue')),
    );
  });
});

test("another process's SQLite lock delays records without stopping the app", async () => {
  const app = await startApp({ options: { writes: { timeoutMs: 20 } } });
  const other = await new DataSource(app.database).initialize();
  afterTest(() => other.destroy());
  await other.query('BEGIN IMMEDIATE');
  await app.client().get('/page/a');
  expect(app.fp.stats()).toMatchObject({ queued: 1, failedBatches: 0 });
  await other.query('COMMIT');
  await app.fp.flush();
  expect([await app.rows('events'), await app.dataSource.query('PRAGMA busy_timeout')]).toEqual([
    1,
    [{ timeout: 5000 }],
  ]);
});
