import { MemoryStore } from 'express-session';
import { afterTest, eventually, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { SERVERS } from '../support/databases.js';
import { sessions } from '../support/hosts.js';

const storedKeys = (store) => Object.keys(store.sessions);

for (const dialect of SERVERS)
  describe(`behind a backlog in ${dialect}`, () => {
    async function stalled(writes) {
      const store = new MemoryStore();
      const app = await startApp({ dialect, session: sessions({ store }), options: { writes } });
      const client = app.client();
      const { visitorId } = await client.capture(computer('A'));
      const runner = app.dataSource.createQueryRunner();
      await runner.startTransaction();
      await runner.query(
        dialect === 'postgres'
          ? 'LOCK TABLE fingerprint_events IN SHARE MODE'
          : "SELECT value FROM fingerprint_state WHERE name = 'epoch' FOR UPDATE",
      );
      let released;
      const release = () =>
        (released ??= runner.rollbackTransaction().then(() => runner.release()));
      afterTest(release);
      await app.client().get('/page/a');
      return { app, client, store, visitorId, release };
    }

    test('lists wait for a login that is still queued', async () => {
      const { app, client, store, visitorId, release } = await stalled({ timeoutMs: 20 });
      await app.login(client, 'u');
      const lists = Promise.all([
        app.fp.sessions.keysFor('u'),
        app.fp.visitors.usersOf(visitorId),
        app.fp.visitors.forUser('u'),
      ]);
      await new Promise((resolve) => setTimeout(resolve, 200));
      await release();
      const [keys, users, visitors] = await lists;
      expect(keys).toContain(storedKeys(store).at(-1));
      expect([users, visitors]).toMatchObject([['u'], [{ id: visitorId }]]);
    });

    test('keysFor has a key whose link a full queue dropped, until its user is erased', async () => {
      const { app, store, release } = await stalled({ timeoutMs: 20, maxQueue: 1 });
      await app.login(app.client(), 'erased');
      await app.login(app.client(), 'u');
      await eventually(() => expect(app.fp.stats().dropped).toBeGreaterThan(1));
      await release();
      expect(await app.fp.sessions.keysFor('u')).toEqual([storedKeys(store).at(-1)]);
      await app.fp.privacy.erase({ userId: 'erased' });
      expect(await app.fp.sessions.keysFor('erased')).toEqual([]);
    });
  });

test('keysFor waits for a slow consent function', async () => {
  const consent = () => new Promise((resolve) => setTimeout(resolve, 150, true));
  const app = await startApp({ options: { privacy: { consent } } });
  await app.login(app.client(), 'u');
  expect(await app.fp.sessions.keysFor('u')).toHaveLength(1);
});

test('keysFor rejects for a user whose link the database refuses, and for no other', async () => {
  const app = await startApp();
  await app.dataSource.query(`CREATE TRIGGER refuse BEFORE INSERT ON fingerprint_sessions
    WHEN NEW.user_id = 'u' BEGIN SELECT RAISE(ABORT, 'no'); END`);
  await app.login(app.client(), 'u');
  await expect(app.fp.sessions.keysFor('u')).rejects.toThrow('The list may be short');
  expect(await app.fp.sessions.keysFor('other')).toEqual([]);
  await app.dataSource.query('DROP TRIGGER refuse');
  expect(await app.fp.sessions.keysFor('u')).toHaveLength(1);
});

test('keysFor rejects while the database can be read but not written', async () => {
  const app = await startApp();
  await app.dataSource.query('PRAGMA query_only = ON');
  await app.login(app.client(), 'u');
  await eventually(() => expect(app.fp.stats().degraded).toBe(true));
  await expect(app.fp.sessions.keysFor('u')).rejects.toThrow('The list may be short');
  await app.dataSource.query('PRAGMA query_only = OFF');
  await eventually(async () => expect(await app.fp.sessions.keysFor('u')).toHaveLength(1));
});
