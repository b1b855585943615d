import { MIGRATIONS } from '../../src/storage/migrations/index.js';
import { startApp, testDatabase } from '../support/app.js';
import { DAY, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { spawn, cli, urlOf, json, connect, visit } from '../support/cli.js';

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
    const { applied } = await json(database, 'migrate');
    expect(applied).toEqual([MIGRATIONS.at(-1).name]);
    expect(await typeorm('migration:show')).toMatch(new RegExp(`\\[X\\] \\d+ ${applied[0]}`));
  }, 120_000);
});
