import { startApi } from '../support/api.js';
import { afterTest, eventually, startApp } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DIALECTS, SERVERS } from '../support/databases.js';

const pathsOf = ({ items }) => items.map(({ url }) => new URL(url).pathname.replace('/page/', ''));

describe.each(DIALECTS)('the feed on %s', (dialect) => {
  test('gives each event once, and carries on past erased ones', async () => {
    const { app, get } = await startApi({ dialect });
    const empty = await get('/feed');
    expect(empty).toMatchObject({ items: [], hasMore: false });
    for (const name of ['a', 'b', 'c', 'd', 'e'])
      await app.client({ 'x-user': name }).get(`/page/${name}`);

    const first = await get(`/feed?limit=2&cursor=${empty.nextCursor}`);
    expect([pathsOf(first), first.hasMore]).toEqual([['a', 'b'], true]);
    for (const userId of ['b', 'c']) await app.fp.privacy.erase({ userId });
    const second = await app.fp.events.feed({ cursor: first.nextCursor, limit: 2 });
    expect([pathsOf(second), second.hasMore]).toEqual([['d', 'e'], false]);
    expect(second.items[0]).toEqual(await app.fp.events.get(second.items[0].id));

    // Neither a change nor the removal of the newest row makes an id come again.
    await app.fp.events.update(second.items[0].id, { linkedId: 'later' });
    await app.fp.privacy.erase({ userId: 'e' });
    const idle = await get(`/feed?cursor=${second.nextCursor}`);
    expect(idle).toEqual({ items: [], nextCursor: second.nextCursor, hasMore: false });
    const { eventId } = await app.client().capture(computer('A'));
    expect((await get(`/feed?cursor=${idle.nextCursor}`)).items).toMatchObject([{ id: eventId }]);
  });
});

describe.each(SERVERS)('the feed on %s', (dialect) => {
  test('waits for a slow commit with an earlier id, while recording goes on', async () => {
    const slow = await startApp({ dialect });
    const quick = await startApp({ database: slow.database });
    const { events } = quick.fp;
    const host = { host: 'site.example' };
    await quick.client({ ...host, 'x-user': 'gone' }).get('/page/gap');
    await quick.fp.privacy.erase({ userId: 'gone' });
    await slow.client(host).get('/page/slow');
    const before = await events.feed();
    await quick.client(host).get('/page/early');

    // A batch writes its counts after its events, so this keeps it from committing.
    const holder = slow.dataSource.createQueryRunner();
    afterTest(() => holder.release());
    const [{ id }] = await holder.query(`SELECT id FROM fingerprint_urls WHERE value LIKE '%slow'`);
    await holder.startTransaction();
    await holder.query(`SELECT 1 FROM fingerprint_counts WHERE url_id = ${id} FOR UPDATE`);
    const held = slow.client(host).get('/page/slow');
    const waiting = {
      postgres: `SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'transactionid'`,
      mysql: `SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND id <> CONNECTION_ID() AND time_ms > 500 AND info LIKE '%fingerprint_counts%'`,
    };
    await eventually(async () =>
      expect(await quick.dataSource.query(waiting[dialect])).toHaveLength(1),
    );
    await quick.client(host).get('/page/late');

    quick.statements.length = 0;
    const [during] = await Promise.all([
      events.feed({ cursor: before.nextCursor }),
      quick.client(host).get('/page/meanwhile'),
    ]);
    expect([pathsOf(during), during.hasMore]).toEqual([['early'], true]);
    // Batches would line up behind a wait for the whole store.
    expect(quick.statements.join()).not.toMatch(/'epoch' FOR UPDATE|pg_advisory_xact_lock\(/);
    expect(pathsOf(await events.list())).toEqual(['meanwhile', 'late', 'early', 'slow']);

    await holder.commitTransaction();
    await held;
    const after = await events.feed({ cursor: during.nextCursor });
    expect([pathsOf(after), after.hasMore]).toEqual([['slow', 'late', 'meanwhile'], false]);
  });
});

test('a cursor that is not of this feed is refused', async () => {
  const { app, call } = await startApi();
  const other = await startApp();
  for (const one of [app, other]) for (const name of 'ab') await one.client().get(`/page/${name}`);
  const { nextCursor } = await other.fp.events.feed();
  await expect(app.fp.events.feed({ cursor: nextCursor })).rejects.toThrow('another database');
  const ofList = (await app.fp.events.list({ limit: 1 })).nextCursor;
  for (const query of [`cursor=${ofList}`, 'cursor=', 'limit=0', 'limit=1001', 'kind=request'])
    expect((await call('get', `/feed?${query}`)).status).toBe(400);
  for (const options of [{ cursor: 5 }, { cursor: '' }, { limit: 1.5 }, { after: 1 }])
    await expect(app.fp.events.feed(options)).rejects.toThrow(/cursor|limit|after/);
});
