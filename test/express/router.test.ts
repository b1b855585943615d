import express from 'express';
import { startApp } from '../support/app.js';
import { expectRoutesAt } from '../support/routes.js';

describe('an Express router under a sub-path', () => {
  test('knows its URLs before the first request', async () =>
    expectRoutesAt(await startApp({ mount: '/shop' }), '/shop/fingerprint'));

  test('learns them inside another router', async () => {
    const app = await startApp({
      mount: '/unused',
      before: (host, fp) => host.use('/a', express.Router().use('/b', fp.router)),
    });
    await app.client().get('/a/b/anything');
    await expectRoutesAt(app, '/a/b/fingerprint');
  });

  test('takes publicPath from the host', async () => {
    const app = await startApp({ options: { publicPath: '/outer/fingerprint' } });
    expect((await app.client().get('/fingerprint')).text).toContain(
      'src="/outer/fingerprint/client.js',
    );
  });
});
