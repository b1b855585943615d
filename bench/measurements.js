// The admin's pages over simulated traffic in which every page view is measured: median time, and the
// longest that the event loop was held. Usage: node bench/measurements.js [events]
import { once } from 'node:events';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import express from 'express';
import { createRouter } from '../dist/esm/express/router.js';
import { DIALECTS, withDatabase } from './support/databases.js';
import { ORIGIN, pageViewOf, requestOf, startEngine, whoOf, write } from './support/fill.js';
import { median, medianTimes } from './support/measure.js';
import { simulatedSession, VIEWS } from './support/traffic.js';

const EVENTS = Number(process.argv[2] ?? 1_000_000);
const [TARGET_MS, BLOCK_MS, MONTH_MS] = [300, 50, 30 * 86_400_000];
const PAGES = [
  '/measurements',
  '/measurements?list=pages',
  '/measurements?list=error',
  '/measurements?device=desktop',
  '',
];

/** A session has a report on each view, a click, and one of 2,000 errors. */
function* records(engine) {
  const [sessions, start] = [Math.ceil(EVENTS / (2 * VIEWS + 2)), Date.now() - MONTH_MS];
  for (let n = 0; n < sessions; n++) {
    const session = simulatedSession(n);
    const [{ bytes, paths }, req] = [session, requestOf(session)];
    let at = start + (n / sessions) * (MONTH_MS - 3_600_000);
    const who = (ms) => whoOf(engine, `session ${n}`, (at += ms));
    const measured = (path, name, tags, ms = 1) => ({
      kind: 'custom',
      ...engine.builder.eventAt(req, ORIGIN + path, who(ms)),
      ...{
        name: `measured:${name}`,
        tags: JSON.stringify(tags),
        source: 'browser',
        linkedId: null,
        clientKey: null,
      },
    });
    for (const [i, path] of paths.entries()) {
      yield pageViewOf(engine, req, who(1), path);
      const [age, spread] = [1000 + 200 * bytes[i], bytes.readUInt16BE(i)];
      const vitals = { lcp: 300 + (spread % 6000), inp: spread % 600, cls: (spread % 300) / 1000 };
      yield measured(
        path,
        'page',
        { view: `${n} ${i}`, part: 0, age, visible: age, scroll: spread % 101, ...vitals },
        age,
      );
    }
    yield measured('/', 'outbound', { to: `https://other.example/${bytes[9]}` });
    yield measured('/', 'error', {
      message: 'TypeError: x is undefined',
      source: `${ORIGIN}/app.js`,
      line: n % 2000,
    });
  }
}

async function measure(dialect, database) {
  const filler = await startEngine(database, { debounceMs: 0 });
  await write(filler, records(filler)).finally(() => filler.close());
  const engine = await startEngine(database, { admin: { authorize: () => true } });
  const server = express().use(createRouter(engine)).listen(0, '127.0.0.1');
  try {
    await once(server, 'listening');
    await engine.rollups.catchUp();
    const open = (path) => async () => {
      const response = await fetch(
        `http://127.0.0.1:${server.address().port}/fingerprint/admin${path}`,
      );
      await response.text();
      if (!response.ok) throw new Error(`"${path}" answered ${response.status}.`);
    };
    // The first fetch of a process loads its HTTP client.
    await open('/style.css')();
    const [firsts, blocks] = [[], PAGES.map(() => [])];
    const tasks = PAGES.map((path, i) => async () => {
      const [began, delay] = [performance.now(), monitorEventLoopDelay({ resolution: 1 })];
      delay.enable();
      await open(path)();
      delay.disable();
      firsts[i] ??= performance.now() - began;
      blocks[i].push(delay.max / 1e6);
    });
    const rows = (await medianTimes(tasks, 7)).map((ms, i) => ({
      page: PAGES[i] || 'overview',
      ms: Math.round(ms),
      firstMs: Math.round(firsts[i]),
      blockMs: Math.round(median(blocks[i])),
      worstBlockMs: Math.round(Math.max(...blocks[i])),
    }));
    console.log(`\n${dialect}: ${EVENTS} events`);
    console.table(rows);
    if (rows.some(({ ms, blockMs }) => ms >= TARGET_MS || blockMs > BLOCK_MS)) process.exitCode = 1;
  } finally {
    server.close();
    await engine.close();
  }
}

for (const dialect of DIALECTS)
  await withDatabase(dialect, (database) => measure(dialect, database));
