import { existsSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { startApp, testDatabase } from '../support/app.js';
import { findOnPath } from '../support/browser.js';
import { DAY, shiftClock } from '../support/clock.js';
import { SERVERS } from '../support/databases.js';
import { BIN, spawn, cli, urlOf, json, appFile, visit } from '../support/cli.js';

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

test('a dry run and an unknown user remove nothing, and what is done is logged', async () => {
  const app = await startApp();
  shiftClock().offset = -9 * DAY;
  await visit(app, 'maria');
  const run = (...args) => cli([...args, '--url', urlOf(app.database)]);
  expect((await run('prune', '--days', '7', '--dry-run')).stdout).toMatch(/^Would remove 2 events/);
  const unknown = 'No such user is stored: "maria ". Did you mean "maria"?\n';
  expect(await run('erase', '--user', 'maria ', '--yes')).toMatchObject({
    code: 0,
    stdout: unknown,
  });
  const { stdout, stderr } = await run('erase', '--user', 'maria ', '--yes', '--json');
  expect([JSON.parse(stdout).removed.events, stderr]).toEqual([
    0,
    expect.stringContaining(unknown),
  ]);
  expect(await app.events()).toHaveLength(2);

  await run('export', '--user', 'maria');
  await run('erase', '--user', 'maria', '--yes', '--by', 'Sam');
  await run('prune', '--days', '7', '--counts', '--by', 'cron');
  expect(
    await app.dataSource.query('SELECT via, actor, action, value FROM fingerprint_actions'),
  ).toEqual([
    { via: 'cli', actor: userInfo().username, action: 'export', value: null },
    { via: 'cli', actor: 'Sam', action: 'erase', value: null },
    { via: 'cli', actor: 'cron', action: 'prune', value: null },
  ]);
  expect(await app.rows('counts')).toBe(0);
  const { version } = JSON.parse(readFileSync('package.json', 'utf8'));
  expect(await cli(['--version'])).toMatchObject({ code: 0, stdout: `${version}\n` });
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
