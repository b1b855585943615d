import { execFile } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DataSource } from 'typeorm';
import { afterTest, startApp, testDatabase } from '../support/app.js';
import { findOnPath } from '../support/browser.js';
import { DAY, shiftClock } from '../support/clock.js';
import { DIALECTS, SERVERS } from '../support/databases.js';

const BIN = resolve('dist/esm/cli/bin.js');

function spawn(file, args, env = {}, input = ''): Promise<any> {
  return new Promise((done) => {
    const options = { env: { ...process.env, DATABASE_URL: '', ...env } };
    execFile(file, args, options, (error, stdout, stderr) =>
      done({ code: error?.code ?? 0, stdout, stderr }),
    ).stdin.end(input);
  });
}

const cli = (args, env = {}) => spawn(process.execPath, [BIN, ...args], env);
const urlOf = (database) => database.url ?? `sqlite:${database.database}`;

async function json(database, ...args) {
  const result = await cli([...args, '--json'], { DATABASE_URL: urlOf(database) });
  expect(result).toMatchObject({ code: 0 });
  return JSON.parse(result.stdout);
}

async function connect(database) {
  const dataSource = await new DataSource(database).initialize();
  afterTest(() => dataSource.destroy());
  return dataSource;
}

/** Writes a file into a folder from which `typeorm` resolves, as it does in an app. */
function appFile(name, source) {
  const folder = mkdtempSync(join(tmpdir(), 'fingerprint cli #'));
  afterTest(() => rmSync(folder, { recursive: true }));
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction');
  writeFileSync(join(folder, name), source);
  return join(folder, name);
}

async function visit(app, user) {
  const client = app.client();
  await app.login(client, user);
  await client.get('/page/a');
  const capture = await client.capture(`hash-of-${user}`);
  await app.fp.flush();
  return capture;
}

describe.each(DIALECTS)('on %s', (dialect) => {
  test('only migrate changes the schema, and sql prints the same change', async () => {
    const [database, other] = [await testDatabase(dialect), await testDatabase(dialect)];
    const [dataSource, byHand] = [await connect(database), await connect(other)];
    const refused = await cli(['prune', '--days', '1', '--url', urlOf(database)]);
    expect(refused).toMatchObject({
      code: 3,
      stdout: '',
      stderr: expect.stringMatching(/migrate/),
    });
    const { stdout } = await cli(['sql', '--url', urlOf(database)]);
    await expect(dataSource.query('SELECT 1 FROM fingerprint_migrations')).rejects.toThrow();

    for (const statement of stdout.split(/;\n/).filter(Boolean)) await byHand.query(statement);
    expect(await json(other, 'migrate')).toEqual({ applied: [] });
    expect((await json(database, 'migrate')).applied[0]).toMatch(/^FingerprintInitial/);
    for (const migrated of [database, other]) {
      const app = await startApp({ database: migrated, options: { schema: 'verify' } });
      await visit(app, 'one');
      expect(await app.events()).toHaveLength(2);
    }
  });

  test('stats, export, erase and prune, beside a running app', async () => {
    const clock = shiftClock();
    const app = await startApp({ dialect });
    const { database } = app;
    clock.offset = -40 * DAY;
    await visit(app, 'old');
    clock.offset = -20 * DAY;
    const { visitorId } = await visit(app, '007');
    await visit(app, 'stays');
    clock.offset = 0;
    const events = await app.events();
    expect(await json(database, 'stats')).toEqual({
      events: { request: 3, browser: 3, custom: 0 },
      sessions: await app.rows('sessions'),
      users: 3,
      visitors: 3,
      urls: 1,
      hits: 3,
      oldestEventAt: events.at(-1).createdAt.toISOString(),
      newestEventAt: events[0].createdAt.toISOString(),
    });

    const held = JSON.parse(JSON.stringify(await app.fp.privacy.export({ userId: '007' })));
    expect(held.events).toHaveLength(2);
    expect(await json(database, 'export', '--user', '007')).toEqual({
      ...held,
      exportedAt: expect.any(String),
    });

    const erased = await json(database, 'erase', '--visitor', visitorId, '--yes');
    expect(erased.removed).toMatchObject({ events: 2, visitors: 1 });
    const pruned = await cli(['prune', '--days', '30', '--url', urlOf(database)]);
    expect(pruned.stdout).toMatch(/^Removed 2 events, 1 session, 1 visitor and .*\.\n$/);
    expect(pruned.stderr).toMatch(/^So far: 2 events/);

    await visit(app, 'later');
    const users = (await app.events()).map((event) => event.userId);
    expect(users).toEqual(['later', 'later', 'stays', 'stays']);
    expect(await app.fp.hits.count(`${app.url}/page/a`)).toBe(4);
    expect(app.errors).toEqual([]);
  });

  test("the TypeORM CLI and the library's runner agree on what has run", async () => {
    const database = await testDatabase(dialect);
    const typeorm = async (command) => {
      const env = { DATABASE_URL: urlOf(database) };
      const result = await spawn('npm', ['run', '-s', 'typeorm', '--', command], env);
      expect(result).toMatchObject({ code: 0 });
      return result.stdout;
    };
    await typeorm('migration:run');
    expect(await json(database, 'migrate')).toEqual({ applied: [] });

    await typeorm('migration:revert');
    await expect(
      (await connect(database)).query('SELECT 1 FROM fingerprint_events'),
    ).rejects.toThrow();
    const { applied } = await json(database, 'migrate');
    expect(applied).toHaveLength(1);
    expect(await typeorm('migration:show')).toMatch(new RegExp(`\\[X\\] \\d+ ${applied[0]}`));
  }, 120_000);
});

describe('a data source file', () => {
  const esm = `import { DataSource } from 'typeorm';`;
  const cjs = `const { DataSource } = require('typeorm');`;

  test.each([
    ['default.mjs', `${esm} export default new DataSource(OPTIONS);`],
    [
      'named.mjs',
      `${esm} export const options = OPTIONS, source = new DataSource(options); export default source;`,
    ],
    ['promised.mjs', `${esm} export const source = new DataSource(OPTIONS).initialize();`],
    ['plain.cjs', `${cjs} module.exports = new DataSource(OPTIONS);`],
    ['compiled.js', `${cjs} exports.__esModule = true; exports.default = new DataSource(OPTIONS);`],
    [
      'busy.cjs',
      `${cjs} console.log('loaded'); setInterval(() => {}, 1000);
      const source = new DataSource(OPTIONS); setTimeout(() => source.initialize()); module.exports = { source };`,
    ],
  ])("%s is read for its options, and the host's tables stay", async (name, source) => {
    const database = await testDatabase();
    const dataSource = await connect(database);
    await dataSource.query('CREATE TABLE orders (id integer)');
    const options = `{ ...${JSON.stringify(database)}, logging: true,
      dropSchema: true, synchronize: true, migrationsRun: true,
      migrations: [class Host1700000000000 { up(runner) { return runner.query('DROP TABLE orders'); } }] }`;
    const file = appFile(name, source.replace('OPTIONS', options));
    const result = await cli(['migrate', '-d', file, '--json'], { DATABASE_URL: 'not a URL' });
    expect(result).toMatchObject({ code: 0 });
    expect(JSON.parse(result.stdout).applied).not.toEqual([]);
    const tables = `SELECT name FROM sqlite_master WHERE name IN ('orders', 'migrations', 'fingerprint_events')`;
    expect(await dataSource.query(tables)).toEqual([
      { name: 'orders' },
      { name: 'fingerprint_events' },
    ]);
  });

  test('in TypeScript needs a loader, and the error says so', async () => {
    const database = JSON.stringify(await testDatabase());
    // An enum is beyond the type stripping of newer Node versions too.
    const file = appFile(
      'source.ts',
      `${esm} enum A { b }\nexport default new DataSource(${database});`,
    );
    const bare = await cli(['migrate', '-d', file]);
    expect(bare).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/compiled \.js.*--import/),
    });

    const hook = appFile(
      'hook.cjs',
      `require.extensions['.ts'] = (module, file) => module._compile(require('esbuild')
        .transformSync(require('fs').readFileSync(file, 'utf8'), { loader: 'ts', format: 'cjs' }).code, file);`,
    );
    const loaded = await cli(['migrate', '-d', file], {
      NODE_OPTIONS: `--import ${pathToFileURL(hook)}`,
    });
    expect(loaded).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Applied/) });
  });

  test('must exist and export one data source', async () => {
    const source = `new DataSource({ type: 'better-sqlite3', database: ':memory:' })`;
    for (const [file, message] of [
      ['missing.js', /no data source file at missing\.js/],
      [appFile('none.mjs', `export default { type: 'postgres' };`), /exports none/],
      [appFile('two.mjs', `${esm} export const a = ${source}, b = ${source};`), /exports 2/],
    ]) {
      const result = await cli(['stats', '-d', file]);
      expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
    }
  });
});

test('a mistyped SQLite path creates nothing', async () => {
  const folder = `${(await testDatabase()).database}-typo`;
  for (const args of [['sql'], ['stats'], ['erase', '--user', '1', '--yes']]) {
    const result = await cli([...args, '-d', `sqlite:${folder}/db.sqlite`]);
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/no SQLite database/) });
  }
  expect(existsSync(folder)).toBe(false);
});

test('a visitor id may start with a dash', async () => {
  const { database } = await startApp();
  const visitorId = '-d3456789_123456789-12';
  expect((await json(database, 'export', '--visitor', visitorId)).subject).toEqual({ visitorId });
});

test('erase needs a confirmation', async () => {
  const app = await startApp();
  await visit(app, 'one');
  const env = { DATABASE_URL: urlOf(app.database) };
  const piped = await spawn(process.execPath, [BIN, 'erase', '--user', 'one'], env, 'yes\n');
  expect(piped).toMatchObject({ code: 4, stderr: expect.stringMatching(/--yes/) });
  expect(await app.events()).toHaveLength(2);
});

// util-linux's `script` gives the command a real terminal.
(process.platform === 'linux' && findOnPath('script') ? test : test.skip)(
  'erase asks at a terminal',
  async () => {
    const app = await startApp();
    await visit(app, 'one');
    const env = { DATABASE_URL: urlOf(app.database), NODE: process.execPath, BIN };
    const answer = (text) =>
      spawn('script', ['-qec', '"$NODE" "$BIN" erase --user one', '/dev/null'], env, text);
    expect(await answer('\n')).toMatchObject({
      code: 4,
      stdout: expect.stringMatching(/user "one"/),
    });
    expect(await app.events()).toHaveLength(2);
    expect((await answer('y\n')).code).toBe(0);
    expect(await app.events()).toEqual([]);
  },
);

test('passwords stay out of the output', async () => {
  const url = 'postgres://app:hunter2@127.0.0.1/app';
  const attempts = [
    [url],
    ['stats', url],
    ['stats', `--${url}`],
    ['stats', '--url', url.replace('postgres', 'oracle')],
    ['stats', '-d', appFile('throws.mjs', `throw new Error('cannot use ${url}');`)],
    ['stats', '-d', appFile('rejects.mjs', `Promise.reject({ message: 'no', url: '${url}' });`)],
  ];
  for (const dialect of SERVERS) {
    // The server's refusal quotes the user or the database, which here equal the password.
    const real = new URL((await testDatabase(dialect)).url);
    Object.assign(real, { username: 'hunter2', password: 'hunter2', pathname: 'hunter2' });
    attempts.push(['stats', '--url', real.href]);
  }
  for (const args of attempts) {
    const { code, stdout, stderr } = await cli(args);
    expect(code).not.toBe(0);
    expect(stderr).toMatch(/^nest-fingerprint: /);
    expect(stdout + stderr).not.toContain('hunter2');
  }
});

test('wrong usage is exit code 2, with its cause', async () => {
  expect(await cli(['--help'])).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Usage/) });
  for (const [line, message] of Object.entries({
    '--json': /must be one of: migrate/,
    constructor: /must be one of: migrate/,
    stats: /-d <file>, --url <url> or DATABASE_URL/,
    'stats -d a --url b': /not both/,
    'stats --verbose': /Unknown option '--verbose'/,
    'erase --user 1 --days 30': /erase does not take --days/,
    'erase --user 1 --user 2': /--user must be given once/,
    'erase --user 1 --visitor 2': /either --user/,
    'erase --user=': /either --user/,
    prune: /--days/,
    'prune --days 0': /--days/,
    'prune --days 1.000': /whole number/,
  })) {
    const result = await cli(line.split(' '));
    expect(result).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
  }
});
