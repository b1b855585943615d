// Counts and disk use at 1M request records, then pruning them under load.
import { statSync } from 'node:fs';
import { DIALECTS, withDatabase } from './support/databases.js';
import { fill, ORIGIN, startEngine } from './support/fill.js';
import { medianTimes } from './support/measure.js';
import { pathOf } from './support/traffic.js';
import { startLoad, startServer } from './throughput/processes.js';

const RECORDS = Number(process.env.BENCH_RECORDS ?? 1_000_000);
const DAY = 86_400_000;
const urls = Array.from({ length: 100 }, (_, i) => ORIGIN + pathOf(i * 10));

async function filled(database, events) {
  const engine = await startEngine(database);
  await fill(engine, { events, endsAt: Date.now() - 31 * DAY });
  const query = (text) => engine.connection.dataSource.query(text);
  await query(database.type === 'postgres' ? 'VACUUM ANALYZE' : 'PRAGMA wal_checkpoint(TRUNCATE)');
  return { engine, query, count: () => engine.services.hits.countForUrls(urls) };
}

async function bytesOf(database, query) {
  if (database.type !== 'postgres') return statSync(database.database).size;
  const [{ bytes }] = await query(
    `SELECT sum(pg_total_relation_size(oid)) AS bytes FROM pg_class WHERE relkind = 'r' AND relname LIKE 'fingerprint%'`,
  );
  return Number(bytes);
}

async function measureCounts(smallDatabase, database) {
  const [small, large] = [
    await filled(smallDatabase, RECORDS / 10),
    await filled(database, RECORDS),
  ];
  const bytes = await bytesOf(database, large.query);
  // The rival gets the best index that it could have.
  await large.query('CREATE INDEX rival ON fingerprint_events (url_id, session_id)');
  const distinct = () =>
    large.query(`SELECT u.value AS url, count(DISTINCT e.session_id) AS hits FROM fingerprint_urls u JOIN fingerprint_events e ON e.url_id = u.id
      WHERE u.value IN ('${urls.join("','")}') GROUP BY u.value`);
  const [counts, expected] = [await large.count(), await distinct()];
  if (
    expected.length !== urls.length ||
    expected.some(({ url, hits }) => counts.get(url) !== Number(hits))
  )
    throw new Error('The counts differ.');
  const [few, many] = await medianTimes([small.count, large.count], 301);
  const [indexed] = await medianTimes([distinct], 7);
  await large.query('DROP INDEX rival');
  const [plain] = await medianTimes([distinct], 7);
  for (const { engine } of [small, large]) await engine.close();
  return {
    'counts for 100 URLs, ms': many.toFixed(2),
    '÷ the same at a tenth of the records': (many / few).toFixed(2),
    'COUNT(DISTINCT), ms': `${plain.toFixed(0)} (${(plain / many).toFixed(0)}×)`,
    'COUNT(DISTINCT) with an index made for it, ms': `${indexed.toFixed(0)} (${(indexed / many).toFixed(0)}×)`,
    'bytes per record': (bytes / RECORDS).toFixed(0),
  };
}

async function measurePruning(database) {
  const server = await startServer({
    variant: 'durable',
    database,
    options: { privacy: { retentionDays: 30 } },
  });
  const load = startLoad();
  const run = () => load.run({ port: server.port, connections: 32, seconds: 2 });
  const totals = await run();
  const began = performance.now();
  let result;
  const pruning = server.ask('prune').then((answer) => (result = answer));
  while (!result && performance.now() - began < 30 * 60_000) {
    const { answered, failed } = await run();
    totals.answered += answered;
    totals.failed += failed;
  }
  await pruning;
  const [seconds, stored] = [(performance.now() - began) / 1000, await server.ask('stored')];
  await Promise.all([load.stop(), server.stop()]);
  if (stored !== totals.answered)
    throw new Error(`${totals.answered} requests were answered and ${stored} records are left.`);
  return {
    'pruning all under load, s': seconds.toFixed(0),
    'requests answered, failed': `${totals.answered}, ${totals.failed}`,
    'longest event loop delay, ms': result.longestMs.toFixed(0),
  };
}

for (const dialect of DIALECTS) {
  await withDatabase(dialect, async (database) => {
    console.log(`\n${RECORDS} request records on ${dialect}`);
    console.table(await withDatabase(dialect, (small) => measureCounts(small, database)));
    console.table(await measurePruning(database));
  });
}
