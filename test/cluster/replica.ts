import { at, submit, textOf, tokenOf } from '../support/admin-pages.js';
import { afterTest, eventually, startApp, watchWarnings } from '../support/app.js';
import { startRelay } from '../support/relay.js';

const limits = [{ name: 'one', max: 1, per: 'address', windowMs: 60_000 }];

/**
 * What must hold for a real replica. `servers` gives the `type` and the URLs of both, and `pause`,
 * which stops the replica from applying changes and gives the function that lets it go on.
 */
export function replicaTests(servers) {
  async function start() {
    const { type, primary, replica } = servers();
    const relay = await startRelay({ url: replica });
    const sent = [];
    relay.onSend = (bytes) => sent.push(bytes.toString('latin1'));
    const replication = {
      master: { url: primary },
      slaves: [relay.database],
      restoreNodeTimeout: 1,
    };
    const warnings = watchWarnings();
    const app = await startApp({
      database: { type, replication },
      options: { admin: { authorize: () => true } },
      policy: { refuse: { limits } },
    });
    const staff = app.client();
    const page = async (path, query = {}) => {
      const { status, text } = await staff.get(at(path, query));
      expect(status).toBe(200);
      return textOf(text);
    };
    /** What the replica was asked since the last call. */
    const asked = () => sent.splice(0).join();
    return { app, relay, staff, page, asked, warnings };
  }

  test('serves pages and reports, with all that came before them, and nothing else', async () => {
    const { app, staff, page, asked } = await start();
    // After a hitch of the machine the primary stands in for a while.
    await eventually(async () => {
      await app.client().get('/page/fresh');
      expect(await page('/requests')).toContain('/page/fresh');
      expect(asked()).toContain('fingerprint_events');
    });
    await eventually(async () => {
      const { pageViews } = await app.fp.traffic.summary();
      await app.client().get('/page/counted');
      expect(await app.fp.traffic.summary()).toMatchObject({
        pageViews: pageViews + 1,
        complete: true,
      });
      expect(asked()).toContain('fingerprint_rollup_blocks');
    });

    const token = await tokenOf(staff);
    asked();
    const client = app.client({ 'x-user': 'ann' });
    const { eventId } = await client.capture('hash');
    await client.get('/guarded');
    await app.during(client, (req) => app.fp.events.verify(req, eventId));
    await app.fp.hits.count(`${app.url}/page/fresh`);
    await app.fp.events.feed();
    const denied = await submit(staff, '/lists', {
      token,
      kind: 'user',
      id: 'ann',
      list: 'deny',
    });
    expect((await staff.get(denied.headers.location)).text).toContain('ann');
    await app.fp.privacy.erase({ userId: 'ann' });
    expect(asked()).toBe('');
    expect(app.errors).toEqual([]);
  });

  test('is passed over while it lags', async () => {
    const { app, page, asked, warnings } = await start();
    await app.client({ 'x-user': 'bob' }).get('/page/of-bob');
    expect(await page('/requests')).toContain('/page/of-bob');
    afterTest(await servers().pause());
    await app.fp.privacy.erase({ userId: 'bob' });
    await app.client().get('/page/unreplicated');
    asked();
    const shown = await page('/requests');
    expect([shown.includes('/page/unreplicated'), shown.includes('of-bob')]).toEqual([true, false]);
    expect(asked()).not.toContain('fingerprint_events');
    expect(warnings.join()).toContain('read from the primary');
  });

  test.each(['refuse', 'hang'])('is passed over when its connections %s', async (state) => {
    const { app, relay, page, warnings } = await start();
    await app.client().get(`/page/${state}`);
    relay.set(state);
    // mysql2 cannot end a pool whose connection is still being opened.
    afterTest(() => relay.set('open'));
    expect(await page('/requests')).toContain(`/page/${state}`);
    expect([...warnings, ...app.errors].join()).toMatch(/The replica/);
  });
}
