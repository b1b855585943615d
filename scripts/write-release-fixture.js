// Writes a database into test/fixtures/releases, and what reading it must give. Run it for each
// release that adds a migration, once per database. A committed fixture is never written again.
//   node scripts/write-release-fixture.js <name> [--url <an empty database>] [--package <folder>]
// Without a URL it is SQLite. The folder holds the built release; the default is this one.
import express from 'express';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { gzipSync } from 'node:zlib';

const { values: flags, positionals } = parseArgs({
  options: { url: { type: 'string' }, package: { type: 'string', default: '.' } },
  allowPositionals: true,
});
const { url } = flags;
const type = url && new URL(url).protocol.slice(0, -1);
const target = `test/fixtures/releases/${positionals[0]}${url ? `.${type}` : ''}`;
const folder = mkdtempSync(join(tmpdir(), 'release-'));
const database = join(folder, 'db');

/** Plain SQL that a driver can run: no owners, and no commands of the server's own client. */
function dump() {
  const { hostname, port, username, password, pathname } = new URL(url);
  const [command, ...args] =
    type === 'postgres'
      ? ['pg_dump', '--inserts', '--no-owner', '--no-privileges', url]
      : [
          'mariadb-dump',
          '--skip-comments',
          `-h${hostname}`,
          `-P${port || 3306}`,
          `-u${username}`,
          pathname.slice(1),
        ];
  const env = { ...process.env, MYSQL_PWD: decodeURIComponent(password) };
  return execFileSync(command, args, { encoding: 'utf8', env }).replace(
    /^\\(un)?restrict .*|^\/\*M!999999.*|DEFINER=\S+ /gm,
    '',
  );
}

const load = createRequire(resolve(flags.package, 'package.json'));
const fp = await load('nest-fingerprint/express').createFingerprint({
  dataSource: url ? { type, url } : { type: 'better-sqlite3', database },
  writes: { timeoutMs: 10_000 },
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
  .get('/refused', fp.policy({ refuse: { limits: [limit] } }))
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
await fp.risk.allow({ userId: 'other' }, { expiresAt: new Date(Date.now() + 86_400_000) });
// A refusal with its verdict, a line in the log, and the visits.
await call('/refused', { 'x-user': '42', cookie });
await call('/fingerprint/admin/export?kind=user&id=42');
await fp.traffic.summary();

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
const [ending, content] = url ? ['sql', dump()] : ['db', readFileSync(database)];
writeFileSync(`${target}.${ending}.gz`, gzipSync(content), { flag: 'wx' });
writeFileSync(`${target}.json`, `${JSON.stringify(expected, null, 2)}\n`, { flag: 'wx' });
rmSync(folder, { recursive: true });
