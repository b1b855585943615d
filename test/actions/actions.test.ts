import { at, seen, submit, textOf, tokenOf } from '../support/admin-pages.js';
import { ADMIN } from '../support/admin.js';
import { API, bearer, KEY } from '../support/api.js';
import { startApp } from '../support/app.js';
import { DAY, HOUR, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';

const admin = { authorize: () => true, staffName: (req) => req.headers['x-staff'] };

async function logOf(app) {
  const rows = await app.dataSource.query('SELECT * FROM fingerprint_actions ORDER BY id');
  return rows.map((row) =>
    [row.actor, row.action, row.kind, row.value ?? row.detail].map(String).join(' '),
  );
}

async function staffOf(app, name) {
  const client = app.client({ 'x-staff': name });
  const token = await tokenOf(client);
  return Object.assign(client, {
    act: (path, fields) => submit(client, path, { token, ...fields }),
  });
}

describe.each(DIALECTS)('on %s', (dialect) => {
  test('the log says who did what, forgets whom it erased, and ends with the retention', async () => {
    const clock = shiftClock();
    const options = { admin, api: { keys: [KEY] }, privacy: { retentionDays: 30 } };
    const app = await startApp({ dialect, options });
    const [maria, other, third] = [
      await seen(app, 'maria'),
      await seen(app, 'bo'),
      await seen(app, 'cyd'),
    ];
    await app.during(maria.client, (req) => app.fp.visitors.trust(req, 'maria'));
    await app.fp.risk.allow({ eventId: maria.eventId });
    const [{ value: browser }] = await app.fp.risk.entries();
    const sam = await staffOf(app, 'Sam');

    await sam.act('/lists', {
      kind: 'user',
      id: 'maria',
      list: 'deny',
      note: 'maria charged back',
    });
    expect(textOf((await sam.get(at('/log'))).text)).toMatch(
      /Sam Admin Denied maria User maria charged back/,
    );
    await sam.act('/lists', { kind: 'visitor', id: maria.visitorId, list: 'allow' });
    await sam.act('/lists', { kind: 'browser', id: browser, list: 'none' });
    await sam.act('/lists', { kind: 'user', id: 'bo', list: 'deny', note: 'Friend of maria' });
    for (let twice = 0; twice < 2; twice++) {
      await sam.act('/lists', { kind: 'user', id: 'bo', list: 'none' });
      await sam.act('/distrust', { id: 'maria', which: ':all' });
    }
    for (const path of [
      at('/export', { kind: 'user', id: 'maria' }),
      at('/sessions.csv', { q: 'maria' }),
    ]) {
      await sam.send('head', path);
      await sam.get(path);
    }
    await sam.get(at('/export', { kind: 'user', id: 'nobody' }));
    await (await staffOf(app, 'maria')).get(at('/users.csv'));
    expect(await logOf(app)).toEqual([
      'Sam deny user maria',
      `Sam allow visitor ${maria.visitorId}`,
      `Sam unlist browser ${browser}`,
      'Sam deny user bo',
      'Sam unlist user bo',
      'Sam distrust user maria',
      'Sam export user maria',
      'Sam download null sessions.csv',
      'maria download null users.csv',
    ]);
    const { actions } = await app.fp.privacy.export({ userId: 'maria' });
    expect(actions.map(({ action }) => action).join()).toBe('export,distrust,unlist,allow,deny');
    expect(JSON.stringify(actions)).not.toContain('Sam');
    const rows = async (query) =>
      (await sam.get(at('/log', query))).text.split('<tr><td').length - 1;
    expect([
      await rows({ who: 'sAM', action: 'deny' }),
      await rows({ q: 'mari' }),
      await rows({ q: 'mari', exact: 1 }),
      await rows({ q: `${maria.visitorId.slice(0, 8)}…` }),
      await rows({ to: '2020-01-01' }),
    ]).toEqual([2, 3, 0, 1, 0]);

    // By the app's own code, the admin, and a key from before there were grants.
    await app.fp.privacy.erase({ userId: 'maria' });
    expect(await dump(app)).not.toMatch(new RegExp(`maria|${maria.visitorId}|${browser}`));
    await sam.act('/erase', { kind: 'user', id: 'bo', confirm: 'yes' });
    await sam.get(at('/export', { kind: 'visitor', id: third.visitorId }));
    await app.client().send('delete', `${API}/visitors/${third.visitorId}`, bearer(KEY));
    expect(await dump(app)).not.toMatch(new RegExp(`"bo"|${other.visitorId}|${third.visitorId}`));
    expect((await logOf(app)).slice(-4)).toEqual([
      'null download null users.csv',
      'Sam erase user null',
      'Sam export visitor null',
      'Key 1 erase visitor null',
    ]);
    expect(textOf((await sam.get(at('/log'))).text)).toContain('Sam Admin Denied An erased user');

    // A subject whose records are gone is still erased from the lists and the log.
    const gone = 'g'.repeat(20);
    await sam.act('/lists', { kind: 'visitor', id: gone, list: 'deny' });
    await sam.act('/erase', { kind: 'visitor', id: gone, confirm: 'yes' });
    expect(await dump(app)).not.toContain(gone);

    clock.offset = 31 * DAY;
    await sam.get(at('/log.csv'));
    await app.fp.privacy.prune();
    expect([await logOf(app), app.errors]).toEqual([['Sam download null log.csv'], []]);
  });

  test('an entry stops applying at its end, wherever it is read', async () => {
    const clock = shiftClock();
    const app = await startApp({ dialect, options: { admin } });
    const { risk } = app.fp;
    const { client, eventId, visitorId } = await seen(app);
    const reasons = async () =>
      (await app.during(client, (req) => risk.assess(req))).reasons.map(({ code }) => code);
    const expiresAt = new Date(Date.now() + HOUR);
    for (const target of [{ userId: 'ann' }, { visitorId }, { eventId }, { ip: '127.0.0.0/24' }])
      await risk.deny(target, { note: 'For now', expiresAt });
    await risk.allow({ userId: 'lasting' }, { expiresAt });
    await risk.allow({ userId: 'lasting' }, 'For good');
    expect(await risk.entries({ visitorId })).toMatchObject([{ note: 'For now', expiresAt }]);
    expect(await reasons()).toContain('deny_listed');

    clock.offset = HOUR;
    expect((await reasons()).join()).not.toMatch(/deny|denied/);
    expect(await risk.entries()).toEqual([
      {
        list: 'allow',
        kind: 'user',
        value: 'lasting',
        note: 'For good',
        createdAt: expect.any(Date),
      },
    ]);
    expect(await risk.unlist({ visitorId })).toBe(false);
    expect((await app.client().get(at('/lists'))).text).not.toContain('For now');
    for (const wrong of [{ expiresAt }, { expiresAt: 'tomorrow' }, { days: 1 }, 7])
      await expect(risk.deny({ userId: 'lasting' }, wrong)).rejects.toThrow(
        /expiresAt|unknown|note/,
      );
    await app.fp.privacy.prune();
    expect([await app.rows('list_entries'), app.errors]).toEqual([1, []]);
  });
});

test('a denial that an erasure hands on keeps its end', async () => {
  const app = await startApp();
  const [{ visitorId }, expiresAt] = [await seen(app), new Date(Date.now() + HOUR)];
  await app.fp.risk.deny({ visitorId }, { expiresAt });
  await app.fp.privacy.erase({ userId: 'ann' }, { keepDenied: true });
  expect(await app.fp.risk.entries()).toMatchObject([{ expiresAt }, { expiresAt }]);
});

test('a link carries its name into the log', async () => {
  const app = await startApp({ options: { admin: { links: true } } });
  for (const options of [{ staffName: 'Zoë <Z>' }, undefined]) {
    const staff = app.client();
    await staff.get(await app.fp.adminLink(options));
    await staff.get(at('/users.csv'));
    expect((await staff.get(`${ADMIN}/log`)).text.includes('Give adminLink() a staffName')).toBe(
      !options,
    );
  }
  expect(await logOf(app)).toEqual([
    'Zoë <Z> download null users.csv',
    'null download null users.csv',
  ]);
  await expect(app.fp.adminLink({ staffName: 'a\nb' })).rejects.toThrow('staffName must be a name');
});

test('a name that fails is reported, and what cannot be logged is not done', async () => {
  const staffName = () => Promise.reject(new Error('down'));
  const app = await startApp({ options: { admin: { ...admin, staffName } } });
  await seen(app);
  const staff = await staffOf(app, 'Sam');
  await staff.get(at('/users.csv'));
  expect(await logOf(app)).toEqual(['null download null users.csv']);
  expect(app.errors[0].message).toBe('admin.staffName failed: down');

  await app.dataSource.query(
    "CREATE TRIGGER refuse BEFORE INSERT ON fingerprint_actions BEGIN SELECT RAISE(ABORT, 'full'); END",
  );
  const answers = [
    await staff.act('/lists', { kind: 'user', id: 'ann', list: 'deny' }),
    await staff.act('/erase', { kind: 'user', id: 'ann', confirm: 'yes' }),
    await staff.get(at('/export', { kind: 'user', id: 'ann' })),
    await staff.get(at('/users.csv')),
  ];
  expect(answers.map(({ status }) => status)).toEqual([503, 503, 503, 503]);
  expect([await app.fp.risk.entries(), (await app.events()).length]).toEqual([[], 2]);
});
