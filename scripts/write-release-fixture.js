// Writes test/fixtures/releases/<name>.db.gz and what reading it must give. Run it, after a build,
// for each release that adds a migration. A committed fixture is never written again.
import express from 'express';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { createFingerprint } from 'nest-fingerprint/express';

const target = `test/fixtures/releases/${process.argv[2]}`;
const folder = mkdtempSync(join(tmpdir(), 'release-'));
const database = join(folder, 'db');
const fp = await createFingerprint({
  dataSource: { type: 'better-sqlite3', database },
  userId: (req) => req.headers['x-user'],
  admin: { authorize: () => true },
});
const limit = { name: 'once', max: 1, per: 'visitor', windowMs: 86_400_000 };
const server = express()
  .set('trust proxy', 'loopback')
  .use(fp.router)
  .get('/page', fp.record(), fp.policy({ refuse: { limits: [limit] } }), async (req, res) =>
    res.json(await fp.events.track(req, 'read', { é: 1 })),
  )
  .listen(0, '127.0.0.1');
await once(server, 'listening');

const headers = {
  'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
  'x-forwarded-host': 'site.example',
  'x-forwarded-for': '203.0.113.7',
  'content-type': 'application/json',
  referer: 'https://search.example/',
};
const values = {
  canvas: { geometry: 'g', text: 't' },
  audio: 35.7,
  fonts: ['Ubuntu'],
  platform: 'Linux x86_64',
  timezone: 'UTC',
};
const capture = {
  id: 'abc',
  url: 'http://site.example/',
  linkedId: 'order-1',
  components: Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value }])),
};
const call = (path, more, body) =>
  fetch(`http://127.0.0.1:${server.address().port}${path}`, {
    method: body ? 'POST' : 'GET',
    headers: { ...headers, ...more },
    body: body && JSON.stringify(body),
  });

const captured = await call('/fingerprint', { 'x-user': '42' }, capture);
const cookie = captured.headers
  .getSetCookie()
  .map((line) => line.split(';')[0])
  .join('; ');
await call('/page?utm_source=mail', { 'x-user': '42', cookie });
await call('/page?utm_source=mail', { 'x-user': 'erased', 'x-forwarded-for': '198.51.100.1' });
await fp.privacy.erase({ userId: 'erased' });
await fp.risk.deny({ ip: '192.0.2.0/24' }, 'a note');
await call('/fingerprint/admin');

const { exportedAt, ...user } = await fp.privacy.export({ userId: '42' });
const expected = {
  writtenAt: exportedAt,
  headers,
  cookie,
  capture,
  limit,
  user,
  lists: await fp.risk.entries(),
  hits: { 'http://site.example/page?utm_source=mail': 2 },
};
server.close();
await fp.close();
writeFileSync(`${target}.db.gz`, gzipSync(readFileSync(database)), { flag: 'wx' });
writeFileSync(`${target}.json`, `${JSON.stringify(expected, null, 2)}\n`, { flag: 'wx' });
rmSync(folder, { recursive: true });
