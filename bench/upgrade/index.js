// Upgrades a large database of format 1 while a process of release 1.0.0 records into it, and
// fails if anything is lost.
//   node bench/upgrade/index.js [--events 1000000] [--release <its built folder>]
// Without a folder, the release is built from this repository's history.
import assert from 'node:assert/strict';
import { execFile, execFileSync, fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs, promisify } from 'node:util';
import { DataSource } from 'typeorm';
import { createFingerprint } from '../../dist/esm/express/index.js';
import { dialectsAmong, withDatabase } from '../support/databases.js';
import { pathOf, simulatedSession, URLS, VIEWS } from '../support/traffic.js';
import { columnsOf, GROWING, lastIds, multiply } from './multiply.js';

const RELEASE = '8ff6c76';
const ORIGIN = 'http://site.example';
const SEED_SESSIONS = 400;
const PER_SECOND = 50;

const { values: flags } = parseArgs({
  options: { events: { type: 'string', default: '1000000' }, release: { type: 'string' } },
});

function buildRelease() {
  const folder = mkdtempSync(join(tmpdir(), 'fingerprint-release-'));
  process.on('exit', () => rmSync(folder, { recursive: true }));
  const input = execFileSync('git', ['archive', RELEASE], { maxBuffer: 2 ** 28 });
  execFileSync('tar', ['-x', '-C', folder], { input });
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  execFileSync(process.execPath, ['scripts/build.js'], { cwd: folder, stdio: 'inherit' });
  return folder;
}

async function withOldProcess(folder, database, use) {
  const child = fork('bench/upgrade/old-process.js', [JSON.stringify({ folder, database })]);
  const exited = once(child, 'exit');
  try {
    const failed = exited.then(() => Promise.reject(new Error('The release did not start.')));
    const [port] = await Promise.race([once(child, 'message'), failed]);
    return await use(`http://127.0.0.1:${port}`);
  } finally {
    child.kill();
    await exited;
  }
}

/** Session `n` asks for the paths. One in five is signed in, and one in ten makes a capture. */
async function visit(server, n, paths) {
  const { ip, headers, referer } = simulatedSession(n);
  const cookies = [];
  const send = async (path, body) => {
    const response = await fetch(server + path, {
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers: {
        ...headers,
        'content-type': 'application/json',
        'x-forwarded-for': ip,
        'x-forwarded-host': 'site.example',
        cookie: cookies.join('; '),
        ...(referer && { referer }),
        ...(n % 5 === 0 && { 'x-user': `user-${n}-0000` }),
      },
    });
    await response.arrayBuffer();
    cookies.push(...response.headers.getSetCookie().map((line) => line.split(';')[0]));
    return response.status;
  };
  for (const path of paths) assert.equal(await send(path), 200);
  if (n % 10 !== 0) return;
  const components = { canvas: { value: { geometry: `g${n}`, text: 't' } } };
  return send('/fingerprint', { id: `id${n}`, url: ORIGIN + paths[0], components });
}

const flush = async (server) => (await fetch(`${server}/flush`)).json();

/** For each column that format 1 has, how many of the old rows hold it, and how long they are. */
async function checksums(source, columns, last) {
  const sums = {};
  for (const [table, [key, numberedBy]] of Object.entries(GROWING)) {
    const text = source.options.type === 'postgres' ? '::text' : '';
    const each = columns[table].map((name) =>
      /^id$|_at$|^(session|url|headers|visitor)_id$/.test(name)
        ? `sum(${name} % 1000003) AS ${name}`
        : `sum(1 + length(${name}${text})) AS ${name}`,
    );
    [sums[table]] = await source.query(
      `SELECT count(*) AS n, ${each.join()} FROM fingerprint_${table} WHERE ${key} <= ${last[numberedBy]}`,
    );
  }
  return sums;
}

/** A new session at a steady rate, however slowly they are answered. */
function startTraffic(server) {
  const visits = [];
  const timer = setInterval(() => {
    const [n, began] = [visits.length, performance.now()];
    const visiting = visit(server, SEED_SESSIONS + n, [`/during/${n}`]);
    visits.push(visiting.then((capture) => ({ capture, ms: performance.now() - began })));
    visits.at(-1).catch(() => undefined);
  }, 1000 / PER_SECOND);
  return () => (clearInterval(timer), Promise.all(visits));
}

async function upgrade(release, database, source) {
  await withOldProcess(release, database, async (server) => {
    for (let n = 0; n < SEED_SESSIONS; n += 20) {
      const some = Array.from({ length: 20 }, (_, i) => n + i);
      await Promise.all(some.map((one) => visit(server, one, simulatedSession(one).paths)));
    }
    await flush(server);
  });
  const times = Math.ceil(Number(flags.events) / (SEED_SESSIONS * VIEWS));
  await multiply(source, times);
  const [last, columns] = [await lastIds(source), {}];
  for (const table of Object.keys(GROWING)) columns[table] = await columnsOf(source, table);
  const before = await checksums(source, columns, last);

  return withOldProcess(release, database, async (server) => {
    const stopTraffic = startTraffic(server);
    let fp;
    try {
      await sleep(2000);
      const began = performance.now();
      const url = database.url ?? `sqlite:${database.database}`;
      const command = ['dist/esm/cli/bin.js', 'migrate', '--url', url];
      await promisify(execFile)(process.execPath, command);
      const seconds = (performance.now() - began) / 1000;
      fp = await createFingerprint({ dataSource: database, schema: 'verify' });
      await sleep(2000);
      const visits = await stopTraffic();
      const { dropped } = await flush(server);

      assert.equal(dropped, 0);
      assert.deepEqual(await checksums(source, columns, last), before);
      const count = async (urls) => (await fp.hits.countForUrls(urls)).total();
      const old = Array.from({ length: URLS }, (_, n) => ORIGIN + pathOf(n));
      assert.equal(await count(old), times * SEED_SESSIONS * VIEWS);
      for (const n of visits.keys()) assert.equal(await count([`${ORIGIN}/during/${n}`]), 1);
      const [{ n: added }] = await source.query(
        `SELECT count(*) AS n FROM fingerprint_events WHERE id > ${last.events}`,
      );
      const captures = visits.filter(({ capture }) => capture !== undefined);
      assert.equal(Number(added), visits.length + captures.length);
      assert.equal((await fp.privacy.export({ userId: 'user-0-0000' })).events.length, VIEWS + 1);
      return {
        events: Number(before.events.n),
        'migration, s': +seconds.toFixed(1),
        'recorded meanwhile': Number(added),
        'slowest visit, ms': Math.round(Math.max(...visits.map(({ ms }) => ms))),
        'captures not answered 200': captures.filter(({ capture }) => capture !== 200).length,
      };
    } finally {
      await Promise.allSettled([stopTraffic(), fp?.close()]);
    }
  });
}

const release = flags.release ?? buildRelease();
const results = {};
for (const dialect of dialectsAmong(['sqlite', 'postgres', 'mysql'])) {
  results[dialect] = await withDatabase(dialect, async (database) => {
    const source = await new DataSource(database).initialize();
    return upgrade(release, database, source).finally(() => source.destroy());
  });
}
console.table(results);
