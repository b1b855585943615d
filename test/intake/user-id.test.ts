import { startApp, watchWarnings } from '../support/app.js';

/** What bson's ObjectId shows. Its `id` is the bytes. */
const objectId = { id: Buffer.from('0123456789ab'), toHexString: () => '303132333435363738396162' };

const signedInAs = (user) =>
  startApp({ before: (host) => host.use((req, _res, next) => ((req.user = user), next())) });

test.each([
  [{ userId: 7 }, 7],
  [{ sub: 'a', userId: 7 }, 'a'],
  [{ _id: objectId }, objectId],
  [{ id: objectId }, objectId.toHexString()],
])('req.user of the shape %# is linked', async (user, id) => {
  const app = await signedInAs(user);
  await app.client().get('/page/a');
  expect([(await app.fp.sessions.devicesFor(id)).length, app.errors]).toEqual([1, []]);
});

test.each([
  [{ uid: 7 }, 1],
  ['ann', 1],
  [{}, 0],
  [{ id: null }, 0],
  [null, 0],
])('req.user = %j is anonymous, with %i warnings', async (user, times) => {
  const [warnings, app] = [watchWarnings(), await signedInAs(user)];
  for (const path of ['/page/a', '/page/b']) await app.client().get(path);
  expect(await app.events()).toMatchObject([{ userId: null }, { userId: null }]);
  expect(warnings).toEqual(Array(times).fill(expect.stringContaining('userId option')));
});
