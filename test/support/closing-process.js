// An app on the built package. Told to, it closes with calls under way, and prints what stays open.
import { once } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import express from 'express';
import { createFingerprint } from 'nest-fingerprint/express';

const { withAdmin, ...options } = JSON.parse(process.argv[2]);
const admin = withAdmin && { authorize: () => true };
const fp = await createFingerprint({ ...options, admin });
const app = express();
app.use(fp.router);
app.get('/page/*rest', fp.record(), (_req, res) => res.json({}));
const server = app.listen(0, '127.0.0.1', () => process.send(server.address().port));

await once(process, 'message');
server.closeAllConnections();
server.close();
for (let i = 0; i < 30; i++) fp.hits.count(`http://a.example/${i}`).catch(() => undefined);
await turn();
await fp.close();

// A handle that is being closed is listed until the end of the event loop's turn.
for (let i = 0; i < 5; i++) await turn();
const open = process.getActiveResourcesInfo().filter((name) => name !== 'PipeWrap');
console.log(JSON.stringify({ open, written: fp.stats().written }));
process.disconnect();
