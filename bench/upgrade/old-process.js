// An app on the earlier release, with its default options.
import express from 'express';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';

const { folder, database } = JSON.parse(process.argv[2]);
const load = createRequire(resolve(folder, 'package.json'));
const fp = await load('nest-fingerprint/express').createFingerprint({
  dataSource: database,
  userId: (req) => req.headers['x-user'],
});
const server = express()
  .set('trust proxy', 'loopback')
  .use(fp.router)
  .get('/flush', async (_req, res) => res.json(await fp.flush().then(fp.stats)))
  .get('/*path', fp.record(), (_req, res) => res.end())
  .listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
