export async function expectRoutesAt(app, base) {
  const [, src] = /src="(.+?)"/.exec(app.fp.scriptTag());
  expect([src.split('?')[0], app.fp.redirectUrl('/')]).toEqual([
    `${base}/client.js`,
    `${base}?next=%2F`,
  ]);
  expect((await app.client().get(src)).headers['content-type']).toContain('javascript');
  expect((await app.client().get(app.fp.redirectUrl('/'))).text).toContain(src);
  expect(Object.keys((await app.client().post(base, { id: 'a', extra: 1 })).body)).toEqual([
    'eventId',
    'visitorId',
  ]);
}
