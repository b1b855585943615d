import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { buildSync } from 'esbuild';
import { DataSource } from 'typeorm';
import { openDatabase } from '../../src/storage/open.js';
import { migrate, pendingSql } from '../../src/storage/migrate.js';
import { backfill, migration, newColumn, newIndex } from '../../src/storage/migrations/changes.js';
import { MIGRATIONS } from '../../src/storage/migrations/index.js';
import { initial } from '../../src/storage/migrations/initial/index.js';
import { forTypeorm } from '../../src/storage/migrations/typeorm.js';
import { afterTest, eventually, testDatabase } from '../support/app.js';
import { DIALECTS, SERVERS } from '../support/databases.js';
import { tablesOf } from '../support/dump.js';
import { later, migrations } from './later-migration.js';

const ROWS = 5000;
const COLUMNS = 'created_at, session_id, url_id, headers_id, kind, bot, token';
const DIGIT = `(${[0, 1, 2, 3, 4, 5, 6, 7, 8, 9].map((n) => `SELECT ${n} AS n`).join(' UNION ALL ')})`;

async function connect(options) {
  const dataSource = await new DataSource(options).initialize();
  afterTest(() => dataSource.destroy());
  const database = openDatabase(dataSource);
  const lines: string[] = [];
  const events = `${options.schema ? `"${options.schema}".` : ''}fingerprint_events`;
  return {
    options,
    dataSource,
    lines,
    events,
    query: (text) => dataSource.query(text),
    sql: () => pendingSql(database, dataSource, migrations),
    migrate: (list = migrations) =>
      migrate(database, dataSource, { migrations: list, onProgress: (line) => lines.push(line) }),
    record: (on: any = dataSource) =>
      on.query(`INSERT INTO ${events} (${COLUMNS}) VALUES (1, 1, 1, 1, 0, 0, 'new')`),
    says: (text) => eventually(() => expect(lines.join('\n')).toContain(text)),
    /** Opens a transaction that lasts until it is committed or the test ends. */
    async transaction() {
      const runner = dataSource.createQueryRunner();
      await runner.startTransaction();
      afterTest(async () => {
        if (runner.isTransactionActive) await runner.rollbackTransaction();
        await runner.release();
      });
      return runner;
    },
  };
}

/** A database of the first release, with more events than two batches hold. */
async function filled(options) {
  const db = await connect(options);
  if (options.schema) await db.query(`CREATE SCHEMA "${options.schema}"`);
  await db.migrate([initial]);
  await db.query(`INSERT INTO ${db.events} (${COLUMNS}) SELECT 1, 1, 1, 1, 0, 0, 'old'
    FROM ${DIGIT} a, ${DIGIT} b, ${DIGIT} c, ${DIGIT} d WHERE a.n < ${ROWS / 1000}`);
  return db;
}

async function expectMigrated(db) {
  const count = async (from) => Number((await db.query(`SELECT count(*) AS n FROM ${from}`))[0].n);
  const index = {
    'better-sqlite3': `sqlite_master WHERE name = 'fingerprint_events_filled'`,
    postgres: `pg_index WHERE indisvalid AND indexrelid::regclass::text LIKE '%events_filled'`,
    mysql: `information_schema.statistics WHERE table_schema = DATABASE()
      AND index_name = 'fingerprint_events_filled' AND seq_in_index = 1`,
  }[db.options.type];
  expect({
    filledOnce: await count(`${db.events} WHERE token = 'old' AND filled = 1`),
    indexes: await count(index),
    entries: await count(db.events.replace('events', 'migrations')),
    positions: await count(db.events.replace('events', 'state')),
    left: await db.sql(),
  }).toEqual({ filledOnce: ROWS, indexes: 1, entries: 2, positions: 0, left: [] });
}

/** Migrates in another process, which is killed as it sends the first statement that matches. */
async function killedAt(options, pattern: RegExp) {
  const contents = `
    import { DataSource } from 'typeorm';
    import { openDatabase } from './src/storage/open.js';
    import { migrate } from './src/storage/migrate.js';
    import { migrations } from './test/storage/later-migration.js';
    const dataSource = await new DataSource(${JSON.stringify(options)}).initialize();
    dataSource.logger.logQuery = (text) => ${pattern}.test(text) && process.kill(process.pid, 'SIGKILL');
    await migrate(openDatabase(dataSource), dataSource, { migrations });
    process.exit();`;
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    packages: 'external',
    format: 'esm',
    write: false,
  });
  const child = spawn(process.execPath, ['--input-type=module'], { stdio: ['pipe', 1, 2] });
  child.stdin.end(outputFiles[0].text);
  expect(await once(child, 'exit')).toEqual([null, 'SIGKILL']);
}

test('a change that would break the previous release, or fill in without bounds, is refused', () => {
  expect(() => newColumn('t', 'c', 'bigint NOT NULL')).toThrow('needs a default');
  expect(() => backfill('t', 'UPDATE t SET c = 1')({} as any)).toThrow(':from and :to');
});

describe.each(DIALECTS)('on %s', (dialect) => {
  test('simultaneous starts do each step once, and say what they do', async () => {
    const db = await filled(await testDatabase(dialect));
    const all = [db, await connect(db.options), await connect(db.options)];
    expect((await Promise.all(all.map((one) => one.migrate()))).flat()).toEqual([later.name]);
    await expectMigrated(db);
    expect(all.flatMap((one) => one.lines)).toContain(
      `${later.name}, step 4 of 4: building the index fingerprint_events_filled`,
    );
  });

  test('after kill -9 in a back-fill, and after the index, the next run carries on', async () => {
    const db = await filled(await testDatabase(dialect));
    // The second batch is written and not committed.
    await killedAt(db.options, /'2 1 4001 /);
    expect((await db.sql()).slice(1, 3)).toEqual([
      expect.stringMatching(/^UPDATE .* BETWEEN 2001 AND 4000$/),
      expect.stringMatching(/^UPDATE .* BETWEEN 4001 AND \d{16}$/),
    ]);
    await killedAt(db.options, /^INSERT INTO fingerprint_migrations/);
    expect(await db.migrate()).toEqual([later.name]);
    await expectMigrated(db);
  }, 120_000);

  test('a step that fails names itself, and runs again once the cause is gone', async () => {
    const db = await filled(await testDatabase(dialect));
    const unique = migration('Unique1900000000000', [
      newColumn('fingerprint_events', 'extra', 'smallint NOT NULL DEFAULT 0'),
      newIndex('fingerprint_events', 'token', { on: 'token', unique: true }),
    ]);
    await expect(db.migrate([initial, unique])).rejects.toThrow(
      /step 2 of 2: building the index fingerprint_events_token failed/,
    );
    await db.query('DELETE FROM fingerprint_events WHERE id > 1');
    expect(await db.migrate([initial, unique])).toEqual([unique.name]);
  });

  test('the printed SQL does the same', async () => {
    const db = await filled(await testDatabase(dialect));
    const script = await db.sql();
    expect(script.some((text) => text.includes('CONCURRENTLY'))).toBe(dialect === 'postgres');
    for (const text of script) await db.query(text);
    await expectMigrated(db);
  });

  test("TypeORM's classes do the same, and undo it", async () => {
    const db = await filled({
      ...(await testDatabase(dialect)),
      migrations: migrations.map(forTypeorm),
      migrationsTableName: 'fingerprint_migrations',
    });
    for (const transaction of ['all', 'none'] as const) {
      await db.dataSource.runMigrations({ transaction });
      await expectMigrated(db);
      await db.dataSource.undoLastMigration();
    }
  });

  test("every one of the library's migrations can be undone", async () => {
    const db = await connect({
      ...(await testDatabase(dialect)),
      migrations: MIGRATIONS.map(forTypeorm),
      migrationsTableName: 'fingerprint_migrations',
    });
    await db.migrate([...MIGRATIONS]);
    for (let n = MIGRATIONS.length; n > 0; n--) await db.dataSource.undoLastMigration();
    expect(await tablesOf(db)).toEqual({ fingerprint_migrations: [] });
  });

  test("waits for the first release's lock", async () => {
    const db = await connect(await testDatabase(dialect));
    const release = await (await connect(db.options)).transaction();
    const named = `CONCAT('nfpr:', SHA2(DATABASE(), 224))`;
    await release.query(
      {
        sqlite: 'CREATE TABLE orders (id integer)',
        postgres: 'SELECT pg_advisory_xact_lock(1852207218, 0)',
        mysql: `SELECT GET_LOCK(${named}, 10)`,
      }[dialect],
    );
    const migrating = db.migrate();
    await db.says('waiting for another process');
    expect(await tablesOf(db)).toEqual({});
    await release.commitTransaction();
    if (dialect === 'mysql') await release.query(`DO RELEASE_LOCK(${named})`);
    expect(await migrating).toEqual([initial.name, later.name]);
  });
});

for (const dialect of SERVERS)
  describe(`on the server ${dialect}`, () => {
    test('writers go on while a long transaction keeps a step from its table', async () => {
      const db = await filled(await testDatabase(dialect));
      const report = await db.transaction();
      await report.query('SELECT count(*) FROM fingerprint_events');
      const migrating = db.migrate();
      await db.says('waiting for a transaction that uses the table');
      for (let n = 0; n < 5; n++) await db.record();
      await report.commitTransaction();
      await migrating;
      await expectMigrated(db);
    });

    test("a step outlasts the host's time-outs, and the host keeps them", async () => {
      const postgres = dialect === 'postgres';
      const extra = postgres ? { statement_timeout: 1000, query_timeout: 1000 } : {};
      const db = await connect({ ...(await testDatabase(dialect)), poolSize: 1, extra });
      if (!postgres) {
        const { pool } = db.dataSource.driver as any;
        pool.on('connection', (one) => one.query('SET max_statement_time = 1'));
        await db.query('SET max_statement_time = 1');
      }
      const nap = postgres ? 'SELECT pg_sleep(1.2)' : 'SELECT 1 FROM (SELECT SLEEP(1.2)) nap';
      const slow = { name: 'Slow1900000000000', up: () => [nap], down: () => [] };
      expect(await db.migrate([slow])).toEqual([slow.name]);
      await expect(db.query(nap)).rejects.toThrow(/timeout|max_statement_time/);
    });

    test("the host's transaction is untouched when every query runner is in it", async () => {
      const db = await connect(await testDatabase(dialect));
      await db.query('CREATE TABLE orders (id integer)');
      const host = await db.transaction();
      await host.query('INSERT INTO orders VALUES (1)');
      const shared = Object.create(host, { release: { value: async () => undefined } });
      db.dataSource.createQueryRunner = () => shared;
      expect(await db.migrate()).toEqual([initial.name, later.name]);
      expect(await host.query('SELECT id FROM orders')).toHaveLength(1);
      await host.rollbackTransaction();
      expect([await host.query('SELECT id FROM orders'), await db.sql()]).toEqual([[], []]);
    });
  });

if (SERVERS.includes('postgres')) {
  describe("PostgreSQL's concurrent build", () => {
    /** A database whose build cannot end before `snapshot` does. */
    async function building(more = {}) {
      const db = await filled({ ...(await testDatabase('postgres')), ...more });
      const snapshot = await db.transaction();
      await snapshot.query('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1');
      const migrating = db.migrate();
      migrating.catch(() => undefined);
      await db.says('waiting for old snapshots');
      return { db, snapshot, migrating };
    }

    test('lets writers write, outlasts time-outs, and is waited for by a second start', async () => {
      const extra = { statement_timeout: 1000, query_timeout: 1000, lock_timeout: 500 };
      const { db, snapshot, migrating } = await building({ extra });
      await db.record();
      const second = await connect(db.options);
      const waiting = second.migrate();
      await second.says('on another connection');
      await snapshot.commitTransaction();
      expect([await migrating, await waiting].flat()).toEqual([later.name]);
      await expectMigrated(db);
    });

    test("replaces the invalid index of a broken-off one, in the data source's schema", async () => {
      const { db, snapshot, migrating } = await building({ schema: "Ann's App" });
      await db.query(`SELECT pg_terminate_backend(pid) FROM pg_stat_progress_create_index
        WHERE datname = current_database()`);
      await expect(migrating).rejects.toThrow('The next run carries on');
      await snapshot.commitTransaction();
      expect((await db.sql()).slice(1, 3)).toEqual([
        `DROP INDEX CONCURRENTLY "Ann's App".fingerprint_events_filled`,
        expect.stringContaining(`CONCURRENTLY fingerprint_events_filled ON "Ann's App".`),
      ]);
      await db.migrate();
      await expectMigrated(db);
    });
  });
}
