import Keyv from 'keyv';
import { jest } from '@jest/globals';
import { afterTest, eventually, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { CHROME } from '../support/client.js';
import { DAY, HOUR, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { dump, tablesOf } from '../support/dump.js';

const policy = { refuse: { limits: [{ name: 'tries', max: 9, per: 'visitor', windowMs: DAY }] } };
const admin = { authorize: () => true };

/** Leaves every kind of trace, with `name` in each text. Gives what must be gone after an erasure. */
async function leaveTraces(app, name, ip) {
  const client = app.client({
    'user-agent': `${CHROME} ${name}-agent`,
    'x-forwarded-for': ip,
    'x-ja4': `${name}-ja4`,
  });
  await client.get(`/page/${name}-page?utm_campaign=${name}-campaign`, {
    referer: `https://${name}-referer.example/`,
  });
  const posted = {
    ...computer(`${name}-computer`, { audio: ip.length + Number(ip.slice(-1)) }),
    linkedId: `${name}-link`,
    tags: { note: `${name}-tag` },
  };
  const { visitorId } = await client.capture(posted);
  await app.login(client, `${name}-user`);
  await client.capture(posted);
  await client.get('/page/common');
  await app.during(client, (req) => app.fp.visitors.trust(req, `${name}-user`));
  await app.during(client, (req) => app.fp.events.track(req, `${name}-event`));
  await client.get('/guarded');
  await app.fp.risk.allow({ userId: `${name}-user` }, `${name}-note`);
  await app.fp.risk.allow({ visitorId });
  await app.client().get('/fingerprint/admin');
  const events = await app.events({ visitorId });
  const hashes = events.flatMap((event) => [
    event.sessionId,
    event.id.slice(9),
    event.request?.hash ?? posted.id,
  ]);
  return {
    client,
    posted,
    visitorId,
    traces: [name, ip, visitorId, ...hashes, ...(await app.fp.sessions.keysFor(`${name}-user`))],
  };
}

const exported = async (app, subject) => ({
  ...(await app.fp.privacy.export(subject)),
  exportedAt: null,
});

describe.each(DIALECTS)('privacy in %s', (dialect) => {
  test.each(['userId', 'visitorId'])(
    "erasing by %s leaves no trace, and a bystander's data as it was",
    async (by) => {
      const cached = new Map();
      const app = await startApp({
        dialect,
        policy,
        trustProxy: true,
        options: { admin, cache: new Keyv({ store: cached }) },
      });
      await leaveTraces(app, 'bystander', '198.51.100.2');
      const { client, posted, visitorId, traces } = await leaveTraces(
        app,
        'subject',
        '203.0.113.7',
      );
      // The queue holds rows only while the rollups work on them.
      const empty = Object.entries(await tablesOf(app)).filter(
        ([name, rows]) => rows.length === 0 && name !== 'fingerprint_rollup_queue',
      );
      // A pass names nobody. The others are filled by erasing, by a shared key or by look-alikes.
      expect(empty.map(([name]) => name)).toEqual([
        'fingerprint_actions', // Erased from in test/actions.
        'fingerprint_admin_passes',
        'fingerprint_erasures',
        'fingerprint_guests',
        'fingerprint_look_alikes',
        'fingerprint_rollup_totals', // These two are filled by format 1 alone.
        'fingerprint_rollup_visitors',
      ]);
      const [before, bystander, cacheSize] = [
        await dump(app),
        await exported(app, { userId: 'bystander-user' }),
        cached.size,
      ];
      expect(traces.filter((trace) => !before.includes(trace))).toEqual([]);

      const subject = by === 'userId' ? { userId: 'subject-user' } : { visitorId };
      const held = JSON.stringify(await app.fp.privacy.export(subject));
      for (const kind of [
        'agent',
        'ja4',
        'page',
        'campaign',
        'referer',
        'computer',
        'link',
        'tag',
        'user',
        'event',
      ])
        expect(held).toContain(`subject-${kind}`);
      expect(held).not.toContain('bystander');

      expect(await app.fp.privacy.erase(subject)).toEqual({
        events: 5,
        sessions: 2,
        visitors: 1,
        sharedValues: 3,
      });
      // An entry on the user is the user's, not the browser's.
      await app.fp.risk.unlist({ userId: by === 'visitorId' ? 'subject-user' : 'nobody' });
      const after = JSON.stringify(
        Object.values(await tablesOf(app))
          .flat()
          .map(Object.values),
      );
      expect(traces.filter((trace) => after.includes(trace))).toEqual([]);
      expect(await exported(app, { userId: 'bystander-user' })).toEqual(bystander);
      expect(cached.size).toBe(cacheSize - 1);
      const page = `${app.url}/page/subject-page?utm_campaign=subject-campaign`;
      expect([
        await app.fp.hits.count(`${app.url}/page/common`),
        await app.fp.hits.count(page),
      ]).toEqual([2, 1]);

      const back = await client.capture(posted);
      expect(back.visitorId).not.toBe(visitorId);
      expect((await app.fp.events.get(back.eventId)).browser.match).toBe('new');
      await client.get(page.slice(app.url.length));
      expect((await app.events())[0]).toMatchObject({
        url: page,
        userAgent: `${CHROME} subject-agent`,
      });
      expect(app.errors).toEqual([]);
    },
  );

  test('another user of the same browser keeps their data and is not in the export', async () => {
    const app = await startApp({ dialect });
    const client = app.client();
    await app.login(client, 'leaver');
    const { visitorId } = await client.capture(computer('A'));
    await app.login(client, 'stayer');
    await client.get('/page/of-stayer');
    const stayer = await exported(app, { userId: 'stayer' });
    expect(JSON.stringify(await app.fp.privacy.export({ userId: 'leaver' }))).not.toContain(
      'stayer',
    );
    expect(await app.fp.privacy.erase({ userId: 'leaver' })).toMatchObject({
      events: 1,
      sessions: 1,
      visitors: 0,
    });
    expect(await dump(app)).not.toContain('leaver');
    expect([
      await exported(app, { userId: 'stayer' }),
      await app.fp.visitors.usersOf(visitorId),
    ]).toEqual([stayer, ['stayer']]);
  });

  test("a copied fingerprint does not put a stranger's visits into an export", async () => {
    const app = await startApp({ dialect });
    const stranger = app.client();
    await stranger.get('/page/of-stranger');
    const { visitorId } = await stranger.capture(computer('A'));
    expect((await app.client({ 'x-user': 'copier' }).capture(computer('A'))).visitorId).toBe(
      visitorId,
    );
    expect(JSON.stringify(await app.fp.privacy.export({ userId: 'copier' }))).not.toContain(
      'stranger',
    );
  });

  test("records queued here or in another instance, and the erasing request's own link, go too", async () => {
    const options = { writes: { mode: 'buffered' } };
    const app = await startApp({ dialect, options });
    const other = await startApp({ database: app.database, options });
    // Holds the other instance's queue by keeping its timer from being set.
    const real = globalThis.setTimeout;
    const timers = jest
      .spyOn(globalThis, 'setTimeout')
      .mockImplementation(((run, ms) => (ms === 80 ? undefined : real(run, ms))) as any);
    afterTest(() => timers.mockRestore());
    await other.client({ 'x-user': 'subject' }).get('/page/elsewhere');
    await other.client({ 'x-user': 'bystander' }).get('/page/kept');
    const client = app.client({ 'x-user': 'subject' });
    await client.get('/page/here');
    expect(other.fp.stats().written).toBe(0);
    await app.during(client, (req) => app.fp.privacy.erase({ userId: req.user.id }));
    await Promise.all([app.fp.flush(), other.fp.flush()]);
    expect(await dump(app)).not.toMatch(/"subject",|elsewhere|\/here/);
    expect(await app.events()).toMatchObject([{ userId: 'bystander' }]);
  });

  test('pruning removes what is old, in steps, keeps hit totals, and may run twice at once', async () => {
    const clock = shiftClock();
    const setup = {
      dialect,
      policy,
      trustProxy: true,
      options: { admin, privacy: { retentionDays: 30 } },
    };
    const app = await startApp(setup);
    const other = await startApp({ ...setup, database: app.database });
    clock.offset = -40 * DAY;
    const { client, visitorId, traces } = await leaveTraces(app, 'ancient', '203.0.113.7');
    await app.during(client, (req) =>
      Promise.all(Array.from({ length: 300 }, () => app.fp.events.track(req, 'n'))),
    );
    for (const target of [{ visitorId }, { userId: 'ancient-user' }])
      await app.fp.risk.unlist(target);
    const lasting = app.client();
    await lasting.get('/page/early');
    clock.offset = 0;
    await lasting.get('/page/late');
    await leaveTraces(app, 'recent', '198.51.100.2');
    const recent = await exported(app, { userId: 'recent-user' });

    const [one, two] = await Promise.all([app.fp.privacy.prune(), other.fp.privacy.prune()]);
    expect(['events', 'sessions', 'visitors'].map((key) => one[key] + two[key])).toEqual([
      306, 2, 1,
    ]);
    const after = await dump(app);
    expect([...traces, 'page/early'].filter((trace) => after.includes(trace))).toEqual([]);
    expect(await exported(app, { userId: 'recent-user' })).toEqual(recent);
    expect([
      await app.fp.hits.count(`${app.url}/page/common`),
      await app.fp.hits.count(`${app.url}/page/early`),
    ]).toEqual([2, 1]);
    expect(await app.events({ url: `${app.url}/page/late` })).toHaveLength(1);
  });
});

test('pruning runs by itself', async () => {
  jest.useFakeTimers({
    advanceTimers: true,
    doNotFake: ['nextTick', 'setImmediate', 'performance'],
  });
  afterTest(() => jest.useRealTimers());
  const app = await startApp({ options: { privacy: { retentionDays: 1 } } });
  await app.client().get('/page/a');
  await jest.advanceTimersByTimeAsync(HOUR);
  expect(await app.rows('events')).toBe(1);
  await jest.advanceTimersByTimeAsync(DAY + HOUR);
  await eventually(async () => expect(await app.rows('events')).toBe(0));
});

test('a subject that is none is refused, and an unknown one removes nothing', async () => {
  const { privacy } = (await startApp()).fp;
  for (const subject of [{}, { userId: undefined }, { userId: 'a', visitorId: 'b' }, 'a'])
    await expect(privacy.erase(subject)).rejects.toThrow('A subject is');
  expect(await privacy.erase({ visitorId: 'unknown' })).toEqual({
    events: 0,
    sessions: 0,
    visitors: 0,
    sharedValues: 0,
  });
});
