// Exports and erases one user with ever more sessions of two page views each.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { digest } from '../dist/esm/support/digest.js';
import { DIALECTS, withDatabase } from './support/databases.js';
import { captureOf, pageViewOf, requestOf, startEngine, whoOf, write } from './support/fill.js';
import { simulatedSession } from './support/traffic.js';

const SIZES = (process.env.BENCH_SESSIONS ?? '3000,10000,30000').split(',').map(Number);
const SESSIONS_PER_BROWSER = 100;

/** A quarter of the sessions are signed out, and found by their browser alone. */
function* records(engine, sessions) {
  for (let n = 0; n < sessions; n++) {
    const session = simulatedSession(n);
    const req = requestOf(session);
    const cookie = digest(`cookie ${Math.floor(n / SESSIONS_PER_BROWSER)}`);
    const at = Date.now() - (sessions - n) * 60_000;
    const who = (ms) => whoOf(engine, `session ${n}`, at + ms, n % 4 < 3 ? 'busy' : null, cookie);
    if (n % SESSIONS_PER_BROWSER === 0) yield captureOf(engine, req, who(0), { id: cookie }, true);
    for (const view of [1, 2])
      yield pageViewOf(engine, req, who(view * 20_000), session.paths[view]);
  }
}

async function timed(run) {
  const began = performance.now();
  return [await run(), (performance.now() - began) / 1000];
}

async function measure(database, sessions) {
  const engine = await startEngine(database);
  await write(engine, records(engine, sessions));
  if (database.type === 'postgres') await engine.connection.dataSource.query('ANALYZE');
  const { privacy } = engine.services;
  const [events, exporting] = await timed(
    async () => (await privacy.export({ userId: 'busy' })).events.length,
  );
  const delay = monitorEventLoopDelay();
  delay.enable();
  const [removed, erasing] = await timed(() => privacy.erase({ userId: 'busy' }));
  delay.disable();
  await engine.close();
  if (removed.sessions !== sessions || removed.events !== events || events < 2 * sessions)
    throw new Error(`${events} events were exported, and ${JSON.stringify(removed)} removed.`);
  return {
    events,
    'export, s': exporting.toFixed(1),
    'erase, s': erasing.toFixed(1),
    'erase, ms per session': ((erasing * 1000) / sessions).toFixed(2),
    'longest event loop delay, ms': (delay.max / 1e6).toFixed(0),
  };
}

for (const dialect of DIALECTS) {
  const rows = {};
  for (const sessions of SIZES)
    rows[`${sessions} sessions`] = await withDatabase(dialect, (database) =>
      measure(database, sessions),
    );
  console.log(`\nOne user on ${dialect}`);
  console.table(rows);
}
