import { startApp } from '../support/app.js';

// The set-ups of docs/express.md ("The order of middleware") and docs/recording.md (the exemption).

function csrf(req, res, next) {
  if (req.method === 'GET' || req.headers['x-csrf-token'] === 'good') next();
  else res.sendStatus(403);
}

function rememberReturnTo(req, _res, next) {
  if (req.method === 'GET' && req.path !== '/run') req.session.returnTo = req.originalUrl;
  next();
}

const exceptFingerprint = (middleware) => (req, res, next) =>
  /^\/fingerprint(\/|$)/.test(req.path) ? next() : middleware(req, res, next);

test.each([
  { adapter: 'express', after: (app) => app.use(csrf, rememberReturnTo) },
  { adapter: 'nest', before: (app) => app.use([csrf, rememberReturnTo].map(exceptFingerprint)) },
])('CSRF and "return to" middleware see only the routes of the host: $adapter', async (setup) => {
  const app = await startApp(setup);
  const client = app.client();
  await client.get('/page/a');
  for (const path of ['client.js', 'consent']) await client.get(`/fingerprint/${path}`);
  await client.capture('abc');
  expect(await app.during(client, (req) => req.session.returnTo)).toBe('/page/a');
  expect((await client.post('/page/a')).status).toBe(403);
});
