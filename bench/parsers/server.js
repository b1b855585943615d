// A plain Express app with no session middleware, so that its CPU time is Node's and the library's.
import express from 'express';
import { once } from 'node:events';
import { createFingerprint } from '../../dist/esm/express/index.js';
import { canonicalUrl } from '../../dist/esm/hits/canonical-url.js';

const { database, key } = JSON.parse(process.argv[2]);
const fp = await createFingerprint({
  dataSource: database,
  normalizeUrl: canonicalUrl,
  writes: { timeoutMs: 60_000 },
  rateLimit: { perSession: 1e9, perAddress: 1e9 },
  api: { keys: [key], perMinute: 1e9 },
  onError(error) {
    console.error(error);
    process.exit(1);
  },
});

const app = express();
app.set('trust proxy', 'loopback');
const parse = express.json();
app.use((req, res, next) => (req.headers['x-parse'] ? parse(req, res, next) : next()));
app.use(fp.router);
app.get('/page/*rest', fp.record(), async (req, res) => res.json(await fp.hits.count(req)));
app.get('/guarded', fp.policy({ flag: { decisions: ['reject'] } }), (_req, res) => res.end());
const server = app.listen(0, '127.0.0.1');
await once(server, 'listening');

process.on('message', () => {
  const { user, system } = process.cpuUsage();
  process.send((user + system) / 1000);
});
process.on('disconnect', () => process.exit());
process.send(server.address().port);
