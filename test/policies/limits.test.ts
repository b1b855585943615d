import { eventually } from '../support/app.js';
import { computer } from '../support/captures.js';
import { DIALECTS } from '../support/databases.js';
import { laptop, twins } from '../support/look-alikes.js';
import { limit, from, guardedApp, statuses } from '../support/policy.js';

describe.each(DIALECTS)('a limit in %s', (dialect) => {
  const policy = { refuse: { limits: [limit] } };

  test('holds under parallel requests to two instances', async () => {
    const first = await guardedApp(policy, { dialect });
    const apps = [first, await guardedApp(policy, { database: first.database })];
    const client = first.client();
    await client.capture(computer('A'));
    const cookie = `fp_visitor=${client.cookies.get('fp_visitor')}`;
    const responses = await Promise.all(
      Array.from({ length: 20 }, (_, i) =>
        apps[i % 2].client({ cookie, ...from(i) }).get('/guarded'),
      ),
    );
    expect(responses.map(({ status }) => status).sort()).toEqual([
      ...Array(3).fill(200),
      ...Array(17).fill(429),
    ]);
  });

  test('is not escaped by dropping cookies or skipping the script, and spares other visitors', async () => {
    const app = await guardedApp(policy, { dialect });
    const captured = async (name, n) => {
      const client = app.client(from(n));
      await client.capture(computer(name));
      return client;
    };
    const abuser = await captured('A', 1);
    expect(await statuses(abuser, abuser, abuser, abuser)).toEqual([200, 200, 200, 429]);
    expect(
      await statuses(app.client(from(1)), await captured('A', 1), await captured('B', 1)),
    ).toEqual([429, 429, 200]);
    const bare = () => app.client(from(2));
    expect(await statuses(bare(), bare(), bare(), bare(), await captured('C', 2))).toEqual([
      200, 200, 200, 429, 429,
    ]);
  });
});

test('made-up visitors run into the limit of their address', async () => {
  const app = await guardedApp({ refuse: { limits: [{ ...limit, max: 1, maxPerAddress: 2 }] } });
  const attempts = async (n, posts) => {
    const clients = posts.map(() => app.client(from(n)));
    for (const [i, client] of clients.entries()) await client.capture(posts[i]);
    return statuses(...clients);
  };
  expect(await attempts(1, ['a', 'b'])).toEqual([200, 429]);
  expect(
    await attempts(
      2,
      ['A', 'B', 'C'].map((name) => computer(name)),
    ),
  ).toEqual([200, 200, 429]);
});

test.each(DIALECTS)('on %s a flood of parallel requests does not open a limit', async (dialect) => {
  const app = await guardedApp({ refuse: { limits: [limit] } }, { dialect });
  const responses = await Promise.all(
    Array.from({ length: 200 }, () => app.client().get('/guarded')),
  );
  expect([responses.filter(({ status }) => status === 200).length, app.errors]).toEqual([3, []]);
});

test('a refused consent leaves no row and escapes no limit', async () => {
  const app = await guardedApp(
    { refuse: { limits: [{ ...limit, max: 2 }] } },
    { options: { privacy: { honorGpc: true } } },
  );
  const client = app.client({ 'sec-gpc': '1' });
  expect(await statuses(client, client, client)).toEqual([200, 200, 429]);
  expect([await app.rows('limit_uses'), await app.rows('events'), client.cookies.size]).toEqual([
    0, 0, 0,
  ]);
});

test('refundFailures gives back the use of a request that failed', async () => {
  const policy = { refuse: { limits: [{ ...limit, max: 1, refundFailures: true }] } };
  const app = await guardedApp(policy, {
    after: (host, fp) =>
      host.get('/invalid', fp.policy(policy), (_req, res) => res.sendStatus(400)),
  });
  expect((await app.client().get('/invalid')).status).toBe(400);
  await eventually(async () => expect(await app.rows('limit_uses')).toBe(0));
  expect(await statuses(app.client(), app.client(), app.client())).toEqual([200, 429, 429]);
});

test('a limit holds where sessionKey and userId need a later guard', async () => {
  const options = { sessionKey: (req) => req.user.sid, userId: (req) => req.user.id };
  const app = await guardedApp(
    { refuse: { limits: [{ ...limit, max: 1 }] } },
    { adapter: 'nest', options },
  );
  expect(await statuses(app.client(), app.client())).toEqual([200, 429]);
});

test('a limit per browser spares look-alikes, and fresh or made-up cookies run into the address', async () => {
  const limits = [{ ...limit, per: 'browser', max: 1, maxPerAddress: 3 }];
  const app = await guardedApp({ refuse: { limits } });
  const [a, b] = await twins(app);
  expect(await statuses(a, a, b, b, await laptop(app), await laptop(app))).toEqual([
    200, 429, 200, 429, 200, 429,
  ]);
  const madeUp = (n) =>
    app.client({ ...from(1), cookie: `fp_visitor=${'a'.repeat(31)}${n}.${'b'.repeat(22)}` });
  expect(await statuses(madeUp(1), madeUp(2))).toEqual([200, 429]);
});
