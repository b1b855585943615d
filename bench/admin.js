// The admin's pages over simulated traffic: median time, number of queries and longest hold of the
// event loop, through Express on
// loopback. Usage: node bench/admin.js [events]
import { once } from 'node:events';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import express from 'express';
import { createRouter } from '../dist/esm/express/router.js';
import { raw } from '../dist/esm/storage/sql.js';
import { execute } from '../dist/esm/storage/work.js';
import { DIALECTS, withDatabase } from './support/databases.js';
import { fill, startEngine } from './support/fill.js';
import { median, medianTimes } from './support/measure.js';
import { fillRisk, riskPages } from './support/risk.js';

const EVENTS = Number(process.argv[2] ?? 1_000_000);
const RUNS = 7;
const LIMITS = { ms: 300, blockMs: 50 };

const dayOf = (daysAgo) => new Date(Date.now() - daysAgo * 86_400_000).toISOString().slice(0, 10);

/** Each page's address by its name. The ids are those of a capture from the middle of the month. */
async function pagesOf({ services: { events } }) {
  const before = new Date(dayOf(15));
  const [capture] = (await events.list({ kind: 'browser', before, limit: 1 })).items;
  const { userId, visitorId, sessionId } = capture;
  const [visit] = (await events.list({ kind: 'request', userId, limit: 1 })).items;
  const { nextCursor } = await events.list({ before, limit: 1 });
  const pages = {
    'overview, 30 days': '',
    'overview, today': '?days=1',
    'overview, 12 months': '?days=365',
    'overview, chosen days': `?from=${dayOf(25)}&to=${dayOf(3)}`,
    'overview, two broad filters': '?device=desktop&country=US',
    'overview, two broad filters, 12 months': '?days=365&device=desktop&source=(none)',
    'overview, a page and a campaign': `?campaign=issue-1&page=${encodeURIComponent(visit.url)}`,
    'all pages, two filters': '/ranking?by=page&device=desktop&country=US',
    'all sources, two filters': '/ranking?by=source&device=desktop&browser=Chrome',
    users: '/users',
    'users, filtered': '/users?seen=week&sessions=2&devices=2',
    'users, filter that none passes': '/users?browser_hashes=99',
    'users, sorted by sessions': '/users?sort=sessions',
    'users, search for all': '/users?q=user',
    'users, search for none': '/users?q=nobody',
    user: `/user?id=${userId}`,
    visitor: `/visitor?id=${visitorId}`,
    session: `/session?id=${sessionId}`,
    event: `/event?id=${capture.id}`,
    'allow and deny': '/lists',
    'erase, the question': `/erase?kind=user&id=${userId}`,
  };
  const searches = {
    user: ['user', userId],
    'user, none': ['user', 'nobody'],
    address: ['ip', capture.ip],
    'address, part, all': ['ip', '198.'],
    'address, part, none': ['ip', '203.0.'],
    'User-Agent, all': ['agent', 'Mozilla'],
    'User-Agent, some': ['agent', 'ExampleBot'],
    'User-Agent, none': ['agent', 'Netscape'],
    'request hash': ['hash', visit.request.hash],
    'browser hash': ['hash', capture.browser.hash],
    'URL, all': ['url', 'site.example'],
    'URL, some': ['url', 'topic-12'],
    'URL, few': ['url', 'topic-123?'],
    'URL, none': ['url', 'no-such-page'],
  };
  for (const list of ['sessions', 'requests', 'browsers']) {
    pages[list] = `/${list}`;
    pages[`${list}, deep page`] = `/${list}?cursor=${nextCursor}`;
    pages[`${list}, dates`] = `/${list}?from=${dayOf(20)}&to=${dayOf(10)}`;
    for (const [name, [by, q]] of Object.entries(searches))
      pages[`${list} by ${name}`] = `/${list}?${new URLSearchParams({ by, q })}`;
  }
  return pages;
}

/** What autovacuum has done on a server that was not filled a moment ago. SQLite goes without. */
async function analyze({ connection: { database } }) {
  if (database.dialect === 'postgres') await database.read(() => execute(raw('ANALYZE')));
}

async function measure(dialect, database) {
  let queries = 0;
  const logger = { logQuery: () => queries++, logQueryError() {}, logSchemaBuild() {}, log() {} };
  const engine = await startEngine({ ...database, logger }, { admin: { authorize: () => true } });
  const server = express().use(createRouter(engine)).listen(0, '127.0.0.1');
  try {
    await once(server, 'listening');
    await analyze(engine);
    const began = performance.now();
    await engine.rollups.catchUp();
    const seconds = ((performance.now() - began) / 1000).toFixed(0);
    console.log(`\n${dialect}: ${EVENTS} events, first counted in ${seconds} s, pauses included`);

    await analyze(engine);

    const pages = Object.entries({ ...(await pagesOf(engine)), ...(await riskPages(engine)) });
    const [firsts, blocks] = [[], pages.map(() => [])];
    // The least, because the background work's own queries can fall into a request.
    const counts = pages.map(() => Infinity);
    const tasks = pages.map(([name, path], i) => async () => {
      const [before, start, delay] = [
        queries,
        performance.now(),
        monitorEventLoopDelay({ resolution: 1 }),
      ];
      delay.enable();
      const response = await fetch(
        `http://127.0.0.1:${server.address().port}/fingerprint/admin${path}`,
      );
      await response.text();
      if (!response.ok) throw new Error(`"${name}" answered ${response.status}.`);
      delay.disable();
      firsts[i] ??= performance.now() - start;
      blocks[i].push(delay.max / 1e6);
      counts[i] = Math.min(counts[i], queries - before);
    });
    const times = await medianTimes(tasks, RUNS);
    const rows = pages.map((_, i) => ({
      ms: Math.round(times[i]),
      firstMs: Math.round(firsts[i]),
      blockMs: Math.round(median(blocks[i])),
      worstBlockMs: Math.round(Math.max(...blocks[i])),
      queries: counts[i],
    }));
    console.table(Object.fromEntries(pages.map(([name], i) => [name, rows[i]])));
    for (const [figure, limit] of Object.entries(LIMITS)) {
      const most = Math.max(...rows.map((row) => row[figure]));
      const [name] = pages[rows.findIndex((row) => row[figure] === most)];
      console.log(`Highest ${figure}: ${most} (${name}). Limit: ${limit}.`);
      if (most >= limit) process.exitCode = 1;
    }
  } finally {
    server.close();
    await engine.close();
  }
}

for (const dialect of DIALECTS) {
  await withDatabase(dialect, async (database) => {
    const engine = await startEngine(database);
    await fill(engine, { events: EVENTS, rich: true })
      .then(() => fillRisk(engine, { events: EVENTS }))
      .finally(() => engine.close());
    await measure(dialect, database);
  });
}
