// An app on one node of the cluster, on the built package. It starts the library when it is told to.
import express from 'express';
import { createFingerprint } from 'nest-fingerprint/express';
import { once } from 'node:events';

process.on('disconnect', () => process.exit());
process.send('loaded');
const [{ url, key }] = await once(process, 'message');

const errors = [];
const fp = await createFingerprint({
  dataSource: url,
  debounceMs: 600_000,
  // A busy machine must not turn a durable write into a queued one.
  writes: { timeoutMs: 20_000 },
  api: { keys: [key], perMinute: 100_000 },
  admin: { authorize: () => true },
  onError: (error) => errors.push(error.message),
});
const limits = [{ name: 'three', max: 3, per: 'address', windowMs: 3_600_000 }];

const app = express().set('trust proxy', true);
app.use((req, _res, next) => {
  if (req.headers['x-user']) req.user = { id: req.headers['x-user'] };
  next();
});
app.use(fp.router);
app.get('/page/*rest', fp.record(), (_req, res) => res.json(fp.stats()));
app.get('/limited', fp.policy({ refuse: { limits } }), (req, res) =>
  res.json(fp.risk.verdict(req)),
);
app.get('/verify', async (req, res) => res.json(await fp.events.verify(req, req.query.id)));
app.get('/erase', async (req, res) => res.json(await fp.privacy.erase({ userId: req.query.user })));
app.get('/state', async (_req, res) => {
  await fp.flush();
  res.json({ ...fp.stats(), errors: errors.splice(0) });
});
const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));
