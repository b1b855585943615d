import { SetMetadata } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { FingerprintModule } from '../../src/index.js';
import { ROUTES, tokenOf } from '../support/admin-pages.js';
import { ADMIN, OPEN } from '../support/admin.js';
import { startApp } from '../support/app.js';
import { HOUR, MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import { dump } from '../support/dump.js';

const LINKS = { admin: { links: true } };
const status = async (client, path = ADMIN) => (await client.get(path)).status;

test.each(['nest', 'fastify'])(
  'on %s a link opens the admin under a global guard',
  async (adapter) => {
    const canActivate = (context) => Reflect.getMetadata('public', context.getHandler()) === true;
    const app = await startApp({
      adapter,
      module: FingerprintModule.forRoot({ ...LINKS, publicDecorator: SetMetadata('public', true) }),
      providers: [{ provide: APP_GUARD, useValue: { canActivate } }],
    });
    const [staff, stranger, link] = [app.client(), app.client(), await app.fp.adminLink()];
    expect((await stranger.send('head', link)).status).toBe(403);
    const { headers } = await staff.get(link);
    expect([headers.location, await status(staff), await status(staff, '/plain')]).toEqual([
      ADMIN,
      200,
      403,
    ]);
    expect(headers['set-cookie']).toEqual([
      expect.stringMatching(
        /^fp_admin_session=\S+; Max-Age=3600; Path=\/fingerprint\/admin; HttpOnly; SameSite=Lax$/,
      ),
    ]);
    await stranger.get(link);
    for (const { method, path } of ROUTES)
      expect((await stranger.send(method.toLowerCase(), `/fingerprint${path}`)).status).toBe(403);
  },
);

test.each(DIALECTS)(
  'on %s a link works once, across processes, and only in time',
  async (dialect) => {
    const app = await startApp({ dialect, options: LINKS });
    const other = await startApp({ database: app.database, options: LINKS });
    const [link, late] = [await app.fp.adminLink(), await app.fp.adminLink()];
    const clients = [app, other, app, other].map((one) => one.client());
    const answers = await Promise.all(clients.map((client) => status(client, link)));
    expect(answers.toSorted()).toEqual([303, 403, 403, 403]);
    const staff = clients[answers.indexOf(303)];

    // Neither stands in for the other, and neither is stored.
    const [key, session] = [late.split('=')[1], staff.cookies.get('fp_admin_session')];
    expect(await status(app.client({ cookie: `fp_admin_session=${key}` }))).toBe(403);
    for (const wrong of [session, `${key}a`, ''])
      expect(await status(app.client(), `${ADMIN}/enter?key=${wrong}`)).toBe(403);
    expect(await dump(app)).not.toMatch(new RegExp(`${key.slice(0, 20)}|${session.slice(0, 20)}`));

    const clock = shiftClock();
    clock.offset = MINUTE;
    expect([await status(app.client(), late), await status(staff)]).toEqual([403, 200]);
    clock.offset = HOUR;
    expect(await status(staff)).toBe(403);
    await app.fp.adminLink();
    expect([await app.rows('admin_passes'), app.errors]).toEqual([1, []]);
  },
);

test('signing out ends the session, also for a copy of its cookie', async () => {
  const app = await startApp({ options: { admin: { links: { sessionMs: 5 * MINUTE } } } });
  const [staff, copy] = [app.client(), app.client()];
  expect((await staff.get(await app.fp.adminLink())).headers['set-cookie'][0]).toContain(
    'Max-Age=300;',
  );
  copy.cookies = new Map(staff.cookies);
  expect([(await staff.post(`${ADMIN}/leave`, {})).status, await status(copy)]).toEqual([403, 200]);
  expect((await staff.post(`${ADMIN}/leave`, { token: await tokenOf(staff) })).text).toContain(
    'Signed out',
  );
  expect(await status(copy)).toBe(403);
});

test('links are off unless configured, and never stand beside authorize', async () => {
  const app = await startApp({ options: OPEN });
  await expect(app.fp.adminLink()).rejects.toThrow('admin: { links: true }');
  expect(await status(app.client(), `${ADMIN}/enter?key=a`)).toBe(404);
  await expect(startApp({ options: { admin: { ...OPEN.admin, links: true } } })).rejects.toThrow(
    'options.admin.authorize must be left out beside links',
  );
});
