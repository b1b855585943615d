const express = require('express');
const session = require('express-session');
const { createFingerprint } = require('nest-fingerprint/express');

async function main() {
  const { DATABASE_URL = '', PAGE_ORIGIN } = process.env;
  const fp = await createFingerprint({
    dataSource: DATABASE_URL,
    allowedOrigins: PAGE_ORIGIN ? [PAGE_ORIGIN] : [],
    writes: { timeoutMs: 10_000 },
    admin: { authorize: () => true },
  });
  const app = express();
  app.use(session({ secret: 'consumer', resave: false, saveUninitialized: false }));
  app.use(fp.router);
  app.get('/articles/:slug', fp.record(), async (req, res) => {
    res.json({ views: await fp.hits.count(req), script: fp.scriptTag() });
  });
  app.get('/events/:id', async (req, res) => {
    res.json(await fp.events.get(req.params.id));
  });
  app.get('/hits', async (req, res) => {
    res.json(await fp.hits.count(String(req.query.url)));
  });
  const server = app.listen(0, '127.0.0.1', () => {
    const { port } = /** @type {import('node:net').AddressInfo} */ (server.address());
    console.log(`http://127.0.0.1:${port}`);
  });
}

main();
