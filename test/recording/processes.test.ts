import { fork } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { MIGRATIONS } from '../../src/storage/migrations/index.js';
import { afterTest, startApp, testDatabase } from '../support/app.js';
import { Client } from '../support/client.js';
import { DIALECTS } from '../support/databases.js';

const HOST = { host: 'site.example' };

async function startProcess(setup, env = {}) {
  const child = fork('test/support/server-process.js', [JSON.stringify(setup)], {
    execArgv: [],
    env: { ...process.env, ...env },
  });
  const exited = once(child, 'exit');
  afterTest(() => (child.connected && child.disconnect(), exited));
  const [port] = await Promise.race([
    once(child, 'message'),
    exited.then(() => Promise.reject(new Error('It did not start.'))),
  ]);
  return { child, url: `http://127.0.0.1:${port}` };
}

describe.each(DIALECTS)('processes on %s', (dialect) => {
  test('four that start at once migrate once, and end with exact counts', async () => {
    const setup = {
      database: await testDatabase(dialect),
      redis: process.env.TEST_REDIS_URL,
      prefix: randomUUID(),
    };
    const servers = await Promise.all([1, 2, 3, 4].map(() => startProcess(setup)));
    const pages = [0, 1, 2, 3, 4, 5];
    const dropped = new Set();
    await Promise.all(
      Array.from({ length: 24 }, async (_, n) => {
        const first = new Client(servers[n % 4].url, HOST);
        await first.get('/page/start');
        // The session asks every process for each page at once, in an order of its own.
        const clients = servers.map(({ url }) =>
          Object.assign(new Client(url, HOST), { cookies: first.cookies }),
        );
        for (const page of pages) {
          const responses = await Promise.all(
            clients.map((client, i) => client.get(`/page/${(page + n + (i >> 1)) % 6}`)),
          );
          for (const { body } of responses) dropped.add(body.dropped);
        }
      }),
    );
    const app = await startApp({ database: setup.database });
    const counts = await app.fp.hits.countForUrls(
      pages.map((page) => `http://site.example/page/${page}`),
    );
    expect([...counts.values()]).toEqual(Array(6).fill(24));
    expect([
      await app.rows('migrations'),
      await app.rows('sessions'),
      await app.rows('events'),
      [...dropped],
    ]).toEqual([MIGRATIONS.length, 24, 24 * 7, [0]]);
  });

  test('kill -9 under load loses no answered request', async () => {
    const database = await testDatabase(dialect);
    const { child, url } = await startProcess({ database });
    const answered = [];
    let sent = 0;
    const load = async () => {
      while (sent < 2000) {
        const path = `/page/${sent++}`;
        await new Client(url, HOST).get(path);
        if (answered.push(`http://site.example${path}`) === 300) child.kill('SIGKILL');
      }
    };
    const outcomes = await Promise.allSettled(Array.from({ length: 32 }, load));
    expect(outcomes.every(({ status }) => status === 'rejected')).toBe(true);
    const counts = await (await startApp({ database })).fp.hits.countForUrls(answered);
    expect(answered.length).toBeGreaterThanOrEqual(300);
    expect(counts.total()).toBe(answered.length);
  });

  test('one in another time zone stores the same instant', async () => {
    const database = await testDatabase(dialect);
    const { url } = await startProcess({ database }, { TZ: 'Pacific/Chatham' });
    const before = Date.now();
    await new Client(url).get('/page/a');
    const after = Date.now();
    const [{ createdAt }] = await (await startApp({ database })).events();
    expect([+createdAt >= before, +createdAt <= after]).toEqual([true, true]);
  });
});
