import { Test } from '@nestjs/testing';
import { inspect } from 'node:util';
import { DataSource } from 'typeorm';
import { createFingerprint } from '../../src/express/index.js';
import { FingerprintModule, HitCountService } from '../../src/index.js';
import { connect } from '../../src/core/connection.js';
import { optionsFromUrl } from '../../src/storage/database-url.js';
import { pendingSql } from '../../src/storage/migrate.js';
import { afterTest, startApp, testDatabase } from '../support/app.js';
import { DIALECTS, SERVERS } from '../support/databases.js';

const urlOf = (options) => options.url ?? `sqlite:${options.database}`;

/** Starts a Nest app that has nothing but the module. */
async function startModule(definition) {
  const warnings: string[] = [];
  const logger = { log() {}, error() {}, warn: (text) => warnings.push(text) };
  const module = await Test.createTestingModule({ imports: [definition] })
    .setLogger(logger)
    .compile();
  afterTest(() => module.close());
  return { warnings, count: (url) => module.get(HitCountService).count(url) };
}

const WAYS = {
  forRoot: (dataSource) => startModule(FingerprintModule.forRoot({ dataSource })),
  factory: (dataSource) =>
    startModule(FingerprintModule.forRootAsync({ useFactory: () => ({ dataSource }) })),
  beside: (dataSource) =>
    startModule(FingerprintModule.forRootAsync({ dataSource, useFactory: () => ({}) })),
  async express(dataSource) {
    const fp = await createFingerprint({ dataSource });
    afterTest(fp.close);
    return { warnings: [], count: (url) => fp.hits.count(url) };
  },
};

async function hostOf(database) {
  const host = await new DataSource(database).initialize();
  afterTest(() => host.destroy());
  return host;
}

describe.each(DIALECTS)('a database URL for %s', (dialect) => {
  test('connects, wherever it is given', async () => {
    const app = await startApp({ dialect });
    await app.client().get('/page/a');
    for (const start of Object.values(WAYS)) {
      const { count, warnings } = await start(urlOf(app.database));
      expect([await count(`${app.url}/page/a`), warnings]).toEqual([1, []]);
    }
  });

  test("warns when another ORM's tables stand beside the library's", async () => {
    const database = await testDatabase(dialect);
    await (await hostOf(database)).query('CREATE TABLE articles (id int)');
    expect((await WAYS.forRoot(urlOf(database))).warnings).toEqual([
      expect.stringContaining('drizzle-kit push'),
    ]);
    expect((await WAYS.forRoot(database)).warnings).toEqual([]);
  });
});

describe.each(Object.keys(WAYS))('no error holds the password: %s', (way) => {
  async function failure(dataSource) {
    const error = await WAYS[way](dataSource).then(
      () => Promise.reject(new Error('It connected.')),
      (thrown) => thrown,
    );
    expect(inspect(error, { depth: 9, showHidden: true })).not.toContain('hunter2');
    return error.message;
  }

  test.each([
    'mongodb://app:hunter2@127.0.0.1/app',
    'prisma+postgres://127.0.0.1/?api_key=hunter2',
    '"postgres://app:hunter2@127.0.0.1/app"',
    'postgres:app:hunter2@127.0.0.1/app',
    'host=127.0.0.1 password=hunter2',
    'file:./dev.db',
  ])('%s', async (text) => {
    expect(await failure(text)).toMatch(/starts with postgres:|beside useFactory/);
  });

  for (const dialect of SERVERS) {
    test(`refused by ${dialect}`, async () => {
      const url = new URL((await testDatabase(dialect)).url);
      // The server's refusal quotes the user or the database, which here equal the password.
      Object.assign(url, { username: 'hunter2', password: 'hunter2', pathname: 'hunter2' });
      expect(await failure(url.href)).toContain('***');
      expect(await failure({ type: dialect, url: url.href })).toContain('***');
      expect(await failure(url.href.replace(':hunter2', ':hunter2%'))).toContain('Percent-encode');
      // Cut at its slash, this password leaves the test's own server as the host.
      const cut = `${url.protocol}//nobody:x@${url.host}/hunter2@${url.host}/app`;
      expect(await failure(cut)).toContain('Percent-encode');
    });
  }
});

test.each([
  ['', undefined],
  ['?ssl-mode=DISABLED', undefined],
  ['?ssl=true', { rejectUnauthorized: true }],
  ['?connection_limit=5&sslaccept=strict', { rejectUnauthorized: true }],
  ['?ssl-mode=VERIFY_IDENTITY', { rejectUnauthorized: true }],
  ['?ssl-mode=REQUIRED', { rejectUnauthorized: false }],
  ['?ssl={"minVersion":"TLSv1.3"}', { minVersion: 'TLSv1.3' }],
])('a MySQL URL keeps its demand for TLS: %s', (query, ssl) => {
  expect((optionsFromUrl(`mysql://app@db.example/app${query}`) as any).ssl).toEqual(ssl);
});

(SERVERS.includes('postgres') ? describe : describe.skip)('a new schema on postgres', () => {
  const dialect = 'postgres';
  const schemas = async (host) =>
    (
      await host.query(
        `SELECT DISTINCT schemaname FROM pg_tables WHERE tablename ~ '^fingerprint_'`,
      )
    ).map((row) => row.schemaname);

  test.each(['fingerprint', 'fingerprint_data', 'My "own"'])(
    'is created by simultaneous starts: %s',
    async (schema) => {
      const database = await testDatabase(dialect);
      const host = await hostOf(database);
      await host.query('CREATE TABLE articles (id int)');
      const url = `${database.url}?schema=public&schema=${encodeURIComponent(schema)}`;
      const [byUrl] = await Promise.all([
        WAYS.forRoot(url),
        ...[1, 2, 3].map(() => WAYS.express({ ...database, schema })),
      ]);
      expect([await schemas(host), byUrl.warnings]).toEqual([[schema], []]);
    },
  );

  test("is left to the printed SQL under 'verify'", async () => {
    const database = await testDatabase(dialect);
    const dataSource = `${database.url}?schema=fingerprint`;
    await expect(createFingerprint({ dataSource, schema: 'verify' })).rejects.toThrow('not run');
    const connection = await connect(dataSource);
    afterTest(connection.close);
    const statements = await pendingSql(connection.database, connection.dataSource);
    expect(statements[0]).toBe('CREATE SCHEMA IF NOT EXISTS "fingerprint"');
    for (const text of statements) await connection.dataSource.query(text);
    await (await createFingerprint({ dataSource, schema: 'verify' })).close();
  });
});
