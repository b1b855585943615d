// An app in a process of its own, on the built package. With Redis, sessions and the cache are there.
import KeyvRedis from '@keyv/redis';
import { RedisStore } from 'connect-redis';
import express from 'express';
import session from 'express-session';
import Keyv from 'keyv';
import { createFingerprint } from 'nest-fingerprint/express';
import { createClient } from 'redis';

const { database, redis, prefix } = JSON.parse(process.argv[2]);
const app = express();
if (redis) {
  const store = new RedisStore({
    client: await createClient({ url: redis }).connect(),
    prefix,
    ttl: 120,
  });
  app.use(session({ store, secret: 'secret', resave: false, saveUninitialized: false }));
}
const cache = redis && new Keyv(new KeyvRedis(redis), { namespace: prefix });
const fp = await createFingerprint({
  dataSource: database,
  cache,
  debounceMs: 600_000,
  writes: { timeoutMs: 30_000 },
});
app.use(fp.router);
app.get('/page/*rest', fp.record(), (_req, res) => res.json(fp.stats()));
const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', async () => {
  await cache?.clear();
  process.exit();
});
