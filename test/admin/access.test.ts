import { ADMIN, OPEN } from '../support/admin.js';
import { ADAPTERS, startApp } from '../support/app.js';
import {
  ROUTES,
  textOf,
  linksOf,
  at,
  settled,
  tokenOf,
  submit,
  seen,
} from '../support/admin-pages.js';

describe.each(ADAPTERS)('the admin on %s', (adapter) => {
  test('does not exist until it is configured', async () => {
    const client = (await startApp({ adapter })).client();
    for (const { method, path } of ROUTES)
      expect((await client.send(method.toLowerCase(), `/fingerprint${path}`)).status).toBe(404);
  });

  test('refuses every route unless authorize gives true', async () => {
    let answer: any = () => true;
    const app = await startApp({ adapter, options: { admin: { authorize: () => answer() } } });
    await seen(app);
    const client = app.client();
    const fields = {
      token: await tokenOf(client),
      kind: 'user',
      id: 'ann',
      list: 'deny',
      confirm: 'yes',
    };
    const fail = () => {
      throw new Error('no such role');
    };
    expect(ROUTES.length).toBeGreaterThan(20);
    for (answer of [
      () => false,
      () => 'true',
      async () => 1,
      () => undefined,
      fail,
      async () => fail(),
    ]) {
      for (const { method, path, guarded } of ROUTES) {
        const own = path.slice('/admin'.length);
        const response = await (method === 'GET'
          ? client.get(at(own, fields))
          : submit(client, own, fields));
        expect([path, response.status, guarded]).toEqual([path, 403, true]);
        expect(textOf(response.text)).toMatch(/^ Not allowed Not allowed Sign in/);
      }
    }
    expect(await app.fp.risk.entries()).toEqual([]);
    expect(await app.events({ userId: 'ann' })).toHaveLength(2);
    expect(app.errors[0].message).toMatch(/admin.authorize failed.*no such role/);
  });

  test('serves its pages, assets and files, for a user id of any text', async () => {
    const app = await startApp({ adapter, options: OPEN });
    const id = `a/b?c=d&e#f %2F+${'x'.repeat(239)}`;
    await seen(app, id);
    const client = app.client();
    const users = await settled(client, at('/users'));
    expect(users.headers).toMatchObject({
      'cache-control': 'no-store',
      'referrer-policy': 'same-origin',
      'content-security-policy': expect.stringContaining("default-src 'none'"),
    });
    const link = linksOf(users.text).find((href) => href.includes('/user?'));
    expect(textOf((await client.get(link)).text)).toContain(id);
    expect((await client.get(at('/style.css'))).type).toBe('text/css');
    const csv = await client.get(at('/requests.csv'));
    expect(csv.headers['content-disposition']).toContain('request-fingerprints.csv');
    expect(csv.text).toContain(`"${id}"`);
    expect((await client.send('head', at('/requests.csv'))).status).toBe(200);
    const { body } = await client.get(at('/export', { kind: 'user', id }));
    expect(body).toMatchObject({ subject: { userId: id }, events: { length: 2 } });
  });

  test('acts only on a form of its own from the same browser', async () => {
    const app = await startApp({ adapter, options: OPEN });
    await seen(app);
    const [client, other] = [app.client(), app.client()];
    const [token, foreign] = [await tokenOf(client), await tokenOf(other)];
    const fields = { kind: 'user', id: 'ann', list: 'deny', note: 'Chargebacks', confirm: 'yes' };
    for (const path of ['/lists', '/erase']) {
      const refused = [
        await submit(client, path, fields),
        await submit(client, path, { ...fields, token: foreign }),
        await submit(app.client(), path, { ...fields, token }),
        await submit(client, path, { ...fields, token }, { origin: 'https://other.example' }),
        await submit(client, path, { ...fields, token }, { 'sec-fetch-site': 'same-site' }),
      ];
      expect(refused.map(({ status, type }) => `${status} ${type}`)).toEqual(
        Array(5).fill('403 text/html'),
      );
      await client.get(at(path, { ...fields, token }));
    }
    expect(await app.fp.risk.entries()).toEqual([]);

    expect((await submit(client, '/lists', { ...fields, token })).status).toBe(303);
    expect(await app.fp.risk.entries()).toMatchObject([
      { list: 'deny', value: 'ann', note: 'Chargebacks' },
    ]);
    const unconfirmed = await submit(client, '/erase', { kind: 'user', id: 'ann', token });
    expect(unconfirmed.headers.location).toBe(at('/erase', { kind: 'user', id: 'ann' }));
    expect(await app.events()).toHaveLength(2);
    await submit(client, '/erase', { ...fields, token });
    expect(await app.events()).toEqual([]);
  });

  test('records nothing of its own requests and starts no session', async () => {
    const app = await startApp({ adapter, options: OPEN });
    const [fresh, known] = [app.client({ 'x-user': 'staff' }), app.client()];
    await known.get('/page/a');
    for (const { path } of ROUTES) {
      await fresh.get(`/fingerprint${path}`);
      await known.get(`/fingerprint${path}`, { 'x-user': 'staff' });
    }
    await app.fp.flush();
    expect([...fresh.cookies.keys()]).toEqual(['fp_admin']);
    expect(await app.events()).toMatchObject([{ userId: null }]);
    expect(await app.rows('sessions')).toBe(1);
  });

  test('links under the prefix that it is mounted at', async () => {
    const setup =
      adapter === 'express' ? { mount: '/api' } : { before: (app) => app.setGlobalPrefix('api') };
    const app = await startApp({ adapter, options: OPEN, ...setup });
    const links = linksOf((await app.client().get(`/api${ADMIN}`)).text);
    expect(links.filter((href) => !href.startsWith(`/api${ADMIN}`))).toEqual(['#main']);
  });
});
