import { readFileSync } from 'node:fs';
import { startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';
import { assess, laptop } from '../support/look-alikes.js';

const pagesOf = (events) => events.flatMap(({ url }) => /\/page\/(.*)/.exec(url)?.[1] ?? []).sort();
const SHARED_KEY = { sessionKey: (req) => req.headers['x-key'] };

/** The pages in the user's export, and those that are left after erasing the user. */
async function exportedAndLeft(app, userId) {
  const exported = pagesOf((await app.fp.privacy.export({ userId })).events);
  await app.fp.privacy.erase({ userId });
  expect([(await dump(app)).includes(userId), app.errors]).toEqual([false, []]);
  return [exported, pagesOf(await app.events())];
}

describe.each(DIALECTS)('ownership in %s', (dialect) => {
  test.each([undefined, 'bob'])(
    "a look-alike's pages stay, with %s signed in there",
    async (user) => {
      const app = await startApp({ dialect });
      const a = await laptop(app);
      await a.get('/page/a-signed-out');
      a.cookies.delete('fp_session');
      await app.login(a, 'alice');
      await a.get('/page/a-signed-in');
      const b = await laptop(app);
      if (user) await app.login(b, user);
      await b.get('/page/b');
      expect(await app.rows('visitors')).toBe(1);
      expect(await exportedAndLeft(app, 'alice')).toEqual([['a-signed-in', 'a-signed-out'], ['b']]);
      expect((await b.capture(computer('A'))).visitorId).toBe(b.visitorId);
    },
  );

  test.each([
    ['first', false],
    ['second', false],
    ['first', true],
    ['second', true],
  ])("under one key, with Alice's browser %s (stored by 1.0.0: %s)", async (order, released) => {
    const app = await startApp({ dialect, options: SHARED_KEY });
    const [a, b] = [await laptop(app), await laptop(app, {}, 'Z')];
    await a.get('/page/a-elsewhere');
    await b.get('/page/b-elsewhere');
    const key = { 'x-key': 'shared' };
    await (order === 'first' ? a : b).get(`/page/${order === 'first' ? 'a' : 'b'}-early`, key);
    const [before] = await app.dataSource.query(
      'SELECT * FROM fingerprint_sessions ORDER BY id DESC',
    );
    await a.get('/page/a-signed-in', { ...key, 'x-user': 'alice' });
    await b.get('/page/b-late', key);
    expect(await app.fp.visitors.usersOf(b.visitorId)).toEqual([]);
    if (released) {
      await app.dataSource.query('UPDATE fingerprint_events SET cookie_hash = NULL');
      await app.dataSource.query('DELETE FROM fingerprint_guests');
      await app.dataSource.query(`UPDATE fingerprint_sessions
        SET visitor_id = ${before.visitor_id}, cookie_hash = '${before.cookie_hash}' WHERE id = ${before.id}`);
    }
    const all = pagesOf(await app.events());
    const of = (letter) => all.filter((page) => page.startsWith(letter));
    expect(await exportedAndLeft(app, 'alice')).toEqual([of('a'), of('b')]);

    await b.get('/page/b-signed-in', { 'x-user': 'bobby' });
    expect(await exportedAndLeft(app, 'bobby')).toEqual([[...of('b'), 'b-signed-in'], []]);
    expect(await Promise.all(['sessions', 'visitors', 'guests', 'hits'].map(app.rows))).toEqual([
      0, 0, 0, 0,
    ]);
  });

  test('keepDenied keeps a ban on the user and on their browser, and nothing else', async () => {
    const app = await startApp({ dialect });
    const { risk, privacy } = app.fp;
    const banned = await laptop(app, { 'x-user': 'mallory' });
    const allowed = await laptop(app, { 'x-user': 'mallory' }, 'Z');
    await risk.deny({ userId: 'mallory' });
    await risk.deny({ visitorId: banned.visitorId }, 'fraud');
    await risk.allow({ eventId: allowed.eventId });
    await privacy.erase({ userId: 'mallory' }, { keepDenied: true });
    const kinds = async () =>
      (await risk.entries()).map(({ list, kind }) => `${list} ${kind}`).sort();
    expect([await app.rows('events'), await kinds()]).toEqual([
      0,
      ['deny browser', 'deny user', 'deny visitor'],
    ]);
    banned.headers = {};
    expect((await assess(app, banned)).decision).toBe('reject');
    await expect(privacy.erase({ userId: 'a' }, { keepDenied: 'yes' })).rejects.toThrow(
      'keepDenied',
    );
  });

  test('a debounced request stores no headers, and pruning removes those that 1.0.0 stored', async () => {
    const app = await startApp({ dialect });
    const client = app.client();
    await client.get('/page/a');
    await client.get('/page/a', { 'sec-ch-ua-model': '"Private Model"' });
    expect(await app.rows('headers')).toBe(1);
    await app.fp.privacy.prune();
    await app.dataSource.query(
      `INSERT INTO fingerprint_headers (hash, stable_hash, user_agent) VALUES ('h', 's', 'stray')`,
    );
    await app.fp.privacy.prune();
    expect([await app.rows('headers'), await app.events()]).toMatchObject([
      1,
      [{ kind: 'request' }],
    ]);
  });

  test('an erasure that is cut short at any step can be run again', async () => {
    const clock = shiftClock();
    const app = await startApp({ dialect });
    for (let steps = 1, cut = true; cut; steps++) {
      clock.offset += 1000;
      const client = await laptop(app);
      await client.get('/page/signed-out');
      client.cookies.delete('fp_session');
      await app.login(client, 'alice');
      await client.get('/page/signed-in');
      const [stop, userId] = [new AbortController(), 'alice'];
      let left = steps;
      const onProgress = () => --left === 0 && stop.abort();
      await app.fp.privacy.erase({ userId }, { onProgress, signal: stop.signal });
      cut = stop.signal.aborted;
      await app.fp.privacy.erase({ userId });
      const tables = ['events', 'sessions', 'visitors', 'cookies', 'profiles', 'accounts'];
      expect([steps, ...(await Promise.all(tables.map(app.rows)))]).toEqual([
        steps,
        0,
        0,
        0,
        0,
        0,
        0,
      ]);
    }
  });
});

test('a cookie that a second tab overwrote at once belongs to the same browser', async () => {
  const clock = shiftClock();
  const app = await startApp();
  const client = app.client();
  await client.get('/page/landing');
  const lost = await client.capture(computer('A'));
  clock.offset = +(await app.fp.events.get(lost.eventId)).createdAt - Date.now();
  client.cookies.delete('fp_visitor');
  await client.capture(computer('A'));
  await app.login(client, 'alice');
  expect(await exportedAndLeft(app, 'alice')).toEqual([['landing'], []]);
  expect(await app.rows('visitors')).toBe(0);
});

test.each(['OFF', 'FAST'])(
  "erased text is not in SQLite's file, and secure_delete stays %s",
  async (mode) => {
    const app = await startApp({ options: { admin: { authorize: () => true } } });
    await app.dataSource.query(`PRAGMA secure_delete = ${mode}`);
    const setting = await app.dataSource.query('PRAGMA secure_delete');
    const client = app.client();
    await client.get('/page/private-page?utm_campaign=private-campaign');
    await app.client().get('/page/public-page');
    await client.capture({
      ...computer('private-computer'),
      tags: { note: 'private-'.repeat(1500) },
    });
    await app.login(client, 'private-user');
    await app.client().get('/fingerprint/admin');
    await app.fp.privacy.erase({ userId: 'private-user' });
    expect(await app.dataSource.query('PRAGMA secure_delete')).toEqual(setting);
    await app.close();
    const file = readFileSync(app.database.database, 'latin1');
    expect([file.match(/private-\w*/)?.[0], file.includes('public-page')]).toEqual([
      undefined,
      true,
    ]);
  },
);
