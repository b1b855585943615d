import { resolveConfig } from '../../src/config/config.js';
import { seen } from '../support/admin-pages.js';
import { bearer, KEY, NEXT_KEY, startApi } from '../support/api.js';
import { ADAPTERS } from '../support/app.js';
import { dump } from '../support/dump.js';

const grants = [{ key: KEY, name: 'Help desk', can: ['lists', 'export', 'erase'] }];

test.each(ADAPTERS)(
  'on %s a granted key keeps the lists, and exports and erases a user',
  async (adapter) => {
    const { app, call, get } = await startApi({ adapter }, { grants });
    const [user, expiresAt] = ['auth0|a/b c', '2100-01-01T00:00:00.000Z'];
    const { eventId } = await seen(app, user);
    const put = (body) => call('post', '/lists', { list: 'deny', ...body });
    const { body: entry } = await put({ userId: user, note: 'Fraud', expiresAt });
    expect(entry).toMatchObject({ kind: 'user', value: user, note: 'Fraud', expiresAt });
    await put({ eventId });
    await put({ ip: '192.0.2.9/24', list: 'allow', note: null, expiresAt: null });
    const first = await get('/lists?limit=2');
    const rest = await get(`/lists?cursor=${first.nextCursor}`);
    expect(
      [...first.items, ...rest.items]
        .map(({ kind }) => kind)
        .sort()
        .join(),
    ).toBe('address,browser,user');
    expect((await get('/lists?list=allow')).items).toMatchObject([{ value: '192.0.2.0/24' }]);
    expect((await get(`/lists?userId=${encodeURIComponent(user)}`)).items).toEqual([entry]);
    for (const removed of [true, false])
      expect((await call('delete', '/lists?ip=192.0.2.0%2F24')).body).toEqual({ removed });

    for (const [body, message] of [
      [{}, 'Give one of'],
      [{ userId: 1, ip: '192.0.2.1' }, 'Give one of'],
      [{ userId: 1, list: 'none' }, 'list must be'],
      [{ userId: 1, expires: expiresAt }, 'Unknown field: expires'],
      [{ userId: 1, expiresAt: '2100-01-01T00:00' }, 'with its zone'],
      [{ userId: 1, expiresAt: '2001-01-01' }, 'in the future'],
      [{ userId: 1, note: {} }, 'note must be'],
      [{ userId: true }, 'A user id must be'],
      [{ eventId: 'none' }, 'No event'],
    ])
      expect((await put(body)).body.error.message).toContain(message);
    expect((await call('delete', '/lists')).status).toBe(400);

    const path = `/users/${encodeURIComponent(user)}`;
    expect(await get(`${path}/export`)).toMatchObject({
      events: { length: 2 },
      listEntries: { length: 2 },
    });
    expect((await call('delete', `${path}?keepDenied=true`)).body.removed.events).toBe(2);
    expect((await get('/lists')).items).toHaveLength(2);
    await call('delete', path);
    expect(await dump(app)).not.toContain('auth0');
    expect([
      (await call('delete', path)).status,
      (await call('get', `${path}/export`)).status,
    ]).toEqual([404, 404]);
    const log = await app.dataSource.query(
      'SELECT actor, via, action FROM fingerprint_actions ORDER BY id',
    );
    expect(log).toEqual(
      ['deny', 'deny', 'allow', 'unlist', 'export', 'erase', 'erase'].map((action) => ({
        actor: 'Help desk',
        via: 'api',
        action,
      })),
    );
    expect(app.errors).toEqual([]);
  },
);

test('a key has no new power until it is granted that one', async () => {
  const { app, call } = await startApi({}, { grants: [{ ...grants[0], can: ['export'] }] });
  await seen(app);
  const statuses = async (key) => {
    const found: number[] = [];
    for (const [method, path, body] of [
      ['get', '/lists'],
      ['post', '/lists', { list: 'allow', userId: 'ann' }],
      ['delete', '/lists?userId=ann'],
      ['delete', '/users/ann'],
      ['get', '/users/ann/export'],
    ])
      found.push((await call(method, path, body, bearer(key))).status);
    return found.join();
  };
  expect([await statuses(NEXT_KEY), await statuses(KEY)]).toEqual([
    '403,403,403,403,403',
    '403,403,403,403,200',
  ]);
  expect([await app.fp.risk.entries(), (await app.events()).length]).toEqual([[], 2]);

  for (const wrong of [[{ key: NEXT_KEY, name: 'a' }], [...grants, ...grants]])
    expect(() => resolveConfig({ api: { keys: [KEY], grants: wrong as any } })).toThrow(
      /key must be one of api.keys/,
    );
});
