// The heap that the library holds. Run with --expose-gc.
import { DIALECTS, withDatabase } from './support/databases.js';
import { captureOf, whoOf, requestOf, startEngine, pageViewOf, write } from './support/fill.js';
import { simulatedSession } from './support/traffic.js';

const DISTINCT = Number(process.env.BENCH_RECORDS ?? 1_000_000);

function heapMb() {
  globalThis.gc();
  return process.memoryUsage().heapUsed / 2 ** 20;
}

/** A string with memory of its own, as one read from a socket has. */
const own = (text) => Buffer.from(text, 'latin1').latin1Slice();

function visit(engine, n, { path = '', headers = {}, referer } = {}) {
  const req = requestOf(simulatedSession(n), headers);
  return pageViewOf(
    engine,
    req,
    whoOf(engine, `session ${n}`, Date.now()),
    own(`/page/${n}${path}`),
    own(referer ?? `https://site.example/page/${n - 1}`),
  );
}

const QUEUES = {
  'ordinary requests': visit,
  'requests with their own long URL and headers': (engine, n) => {
    const long = (length) => own(`${n} `.padEnd(length, 'x'));
    const headers = {
      'user-agent': `Mozilla/5.0 Chrome/${n} ${long(990)}`,
      accept: long(255),
      'sec-ch-ua': long(255),
      'sec-ch-ua-model': long(255),
    };
    return visit(engine, n, { path: `?utm_term=${long(4000)}`, headers, referer: long(8000) });
  },
  'requests with their own long headers': (engine, n) =>
    visit(engine, n, {
      headers: {
        accept: own(`${n}`.padEnd(8000, 'x')),
        'sec-ch-ua': own(`${n}`.padEnd(4000, 'é')),
      },
    }),
  'captures with 16 KB of tags': (engine, n) =>
    captureOf(
      engine,
      requestOf(simulatedSession(n)),
      whoOf(engine, `session ${n}`, Date.now()),
      { id: `id${n}`, tags: { a: `${n}€`.padEnd(16_000, 'x') } },
      true,
    ),
};

const table = {};
await withDatabase(DIALECTS[0], async (database) => {
  const before = heapMb();
  const engine = await startEngine(database);
  await write(
    engine,
    (function* () {
      for (let n = 0; n < DISTINCT; n++) yield visit(engine, n);
    })(),
  );
  table[`after ${DISTINCT} distinct sessions and URLs`] = {
    MB: (heapMb() - before).toFixed(0),
    queued: 0,
  };

  // Nothing is written while this code runs, so the queue fills.
  const { writer } = engine;
  engine.reporter.failure = () => undefined;
  for (const [name, recordOf] of Object.entries(QUEUES)) {
    for (let n = DISTINCT; writer.add(recordOf(engine, n));) n++;
    table[`and a full queue of ${name}`] = {
      MB: (heapMb() - before).toFixed(0),
      queued: writer.stats().queued,
    };
    writer.release(writer.stats().queued, []);
  }
  await engine.close();
});
console.log('\nThe heap that the library holds');
console.table(table);
