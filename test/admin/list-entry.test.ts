import { at, decode, seen, submit, textOf, tokenOf } from '../support/admin-pages.js';
import { OPEN } from '../support/admin.js';
import { startApp } from '../support/app.js';
import { DAY } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

async function open(setup) {
  const app = await startApp(setup);
  const staff = app.client();
  const token = await tokenOf(staff);
  return {
    app,
    /** The page that the form leads to. */
    async send(kind, id, more = {}) {
      const answer = await submit(staff, '/lists', { token, kind, id, list: 'deny', ...more });
      const { text } = answer.status === 303 ? await staff.get(answer.headers.location) : answer;
      return { status: answer.status, html: decode(text), text: textOf(text) };
    },
    values: async () => (await app.fp.risk.entries()).map(({ value }) => value).sort(),
  };
}

test.each(DIALECTS)(
  'on %s an id is trimmed or completed, and one that matches nobody is warned of',
  async (dialect) => {
    const { app, send, values } = await open({ dialect, options: OPEN });
    const { visitorId } = await seen(app, 'maria');
    for (const user of ['long-name-1', 'long-name-2']) await seen(app, user);
    for (const [kind, id] of [
      ['user', 'maria '],
      ['user', ' maria\t'],
      ['visitor', `${visitorId.slice(0, 8)}…`],
      ['visitor', visitorId.slice(0, 8)],
      ['address', ' 127.0.0.9/25 '],
    ]) {
      const { text } = await send(kind, id);
      expect(text).toContain('Put on the deny list');
      expect(text).not.toContain('No recorded');
    }
    expect((await send('user', 'long-na…')).text).toContain('Several user ids start with this');
    expect((await send('visitor', 'nobody-1')).text).toContain('No visitor id starts with this');
    expect(await values()).toEqual(['127.0.0.0/25', visitorId, 'maria'].sort());

    expect((await send('user', 'Maria')).text).toMatch(
      /No recorded user matches “Maria”.*Did you mean “maria”/,
    );
    for (const [kind, id] of [
      ['address', '127.0.0.128/25'],
      ['address', '2001:db8::1'],
      ['visitor', 'v'.repeat(20)],
      ['browser', 'b'.repeat(22)],
    ])
      expect((await send(kind, id)).text).toContain(`No recorded ${kind} matches`);

    await app.fp.risk.deny({ userId: 'maria ' });
    await send('user', 'maria ', { list: 'none' });
    expect((await values()).filter((value) => value.startsWith('maria'))).toEqual(['maria']);
    expect(app.errors).toEqual([]);
  },
);

test('a huge range is asked about, and a form that fails comes again', async () => {
  const { app, send, values } = await open({ options: OPEN });
  expect((await send('address', '192.0.2.1/2')).text).toContain('1,073,741,824 addresses');
  expect((await send('address', '2001:db8::/16', { list: 'allow' })).text).toContain(
    'Allow this whole range?',
  );
  expect((await send('address', '192.0.2.1/1', { confirm: '192.0.0.0/2' })).status).toBe(200);

  const typed = { note: 'A long story', expires: 'week' };
  for (const [id, more, status, cause] of [
    ['192.0.2.999', {}, 400, 'Give an address'],
    ['192.0.2.1', { list: '' }, 400, 'Nothing was changed'],
    ['192.0.2.1', { token: 'stale' }, 403, 'had expired'],
  ] as any) {
    const page = await send('address', id, { ...typed, ...more });
    expect([page.status, page.text]).toEqual([status, expect.stringContaining(cause)]);
    for (const kept of [`name="id" value="${id}"`, 'value="A long story"', 'value="week" selected'])
      expect(page.html).toContain(kept);
  }
  expect(await values()).toEqual([]);

  await send('address', '192.0.0.0/2', { ...typed, confirm: '192.0.0.0/2' });
  const [{ expiresAt }] = await app.fp.risk.entries();
  expect(Math.round((expiresAt - Date.now()) / DAY)).toBe(7);
  await send('address', '192.0.0.0/2', { note: 'New', expires: 'keep', confirm: '192.0.0.0/2' });
  expect(await app.fp.risk.entries()).toMatchObject([{ note: 'New', expiresAt }]);
  for (const [q, found] of Object.entries({ '200.1.2.3': true, '10.1.2.3': false, new: true }))
    expect((await app.client().get(at('/lists', { q }))).text.includes('Denied')).toBe(found);
});

test('denying a masked address denies its network', async () => {
  const { app, send, values } = await open({ options: { ...OPEN, privacy: { ip: 'masked' } } });
  const { client } = await seen(app);
  const [{ ip }] = await app.events();
  expect((await send('address', ip)).text).not.toContain('No recorded');
  expect((await app.during(client, (req) => app.fp.risk.assess(req))).decision).toBe('reject');
  await app.fp.risk.deny({ ip: '2001:db8:7::' });
  await app.fp.risk.deny({ ip: '192.0.2.7' });
  expect(await values()).toEqual(['127.0.0.0/24', '192.0.2.7/32', '2001:db8:7::/48']);

  // As it was listed before it meant the network.
  await app.fp.risk.deny({ ip: `${ip}/32` });
  expect(await app.fp.risk.unlist({ ip })).toBe(true);
  expect(await app.fp.risk.entries({ ip })).toEqual([]);
});
