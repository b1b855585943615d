// Throughput and latency of one Nest route with and without recording, and of captures.
import { dialectsAmong, withDatabase } from '../support/databases.js';
import { median, spread } from '../support/measure.js';
import { startLoad, startServer } from './processes.js';

/** Others: `buffered`, `query-per-step` and `express-fingerprint`. */
const VARIANTS = new Set(['bare', 'durable', ...(process.env.BENCH_VARIANTS?.split(',') ?? [])]);
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 11);
const CONNECTIONS = 32;
const BURST = { captures: 300, pages: 45 };
const BURSTS = 5;

const ROWS = [
  ...[...VARIANTS].map((variant) => ({ name: variant, variant, traffic: 'pages', per: 'bare' })),
  { name: 'bare views', variant: 'bare', traffic: 'views', per: 'bare views' },
  { name: 'visits with the script', variant: 'durable', traffic: 'visits', per: 'bare views' },
  { name: 'captures with a cookie', variant: 'durable', traffic: 'cookieCaptures', per: 'durable' },
  { name: 'captures of new browsers', variant: 'durable', traffic: 'newCaptures', per: 'durable' },
];

/** Each variant gets a process and a database of its own. */
function withServers(dialect, [variant, ...others], use, servers = {}) {
  if (!variant) return use(servers);
  return withDatabase(dialect, async (database) => {
    const server = { events: 0, ...(await startServer({ variant, database })) };
    const all = { ...servers, [variant]: server };
    return withServers(dialect, others, use, all).finally(server.stop);
  });
}

async function measure(servers, load) {
  async function run({ variant, traffic }, order) {
    const server = servers[variant];
    const before = await server.ask('idle');
    const { answered, captures, failed, ms } = await load.run({
      port: server.port,
      traffic,
      ...order,
    });
    if (failed > 0) throw new Error(`${variant} failed ${failed} requests.`);
    server.events += answered + captures;
    // Visits are counted by their pages.
    const done = answered || captures;
    return { rate: (done / ms) * 1000, cpu: ((await server.ask('idle')) - before) / done };
  }

  const rows = ROWS.map((row) => ({ ...row, rates: [], cpu: [], latencies: [] }));
  // V8 optimizes by the number of calls, so a warm-up by time would leave the slower variant colder.
  for (const row of rows) {
    const most = row.traffic === 'pages' ? 12_000 : 3000;
    await run(row, { connections: CONNECTIONS, seconds: 10, most });
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const row of round % 2 ? rows.toReversed() : rows) {
      const { rate, cpu } = await run(row, { connections: CONNECTIONS, seconds: 1 });
      row.rates.push(rate);
      row.cpu.push(cpu);
    }
  }
  for (let round = 0; round < 3; round++) {
    for (const row of rows)
      row.latencies.push(1000 / (await run(row, { connections: 1, seconds: 0.3 })).rate);
  }
  const missed = [];
  await servers.durable.ask('missed');
  for (let burst = 0; burst < BURSTS; burst++) {
    await run({ variant: 'durable' }, BURST);
    missed.push(await servers.durable.ask('missed'));
  }

  const table = {};
  for (const { name, per, rates, cpu, latencies } of rows) {
    const base = rows.find((row) => row.name === per).rates;
    table[name] = {
      'per second': spread(rates),
      ratio: spread(
        rates.map((rate, round) => rate / base[round]),
        2,
      ),
      to: per,
      'CPU µs each': median(cpu).toFixed(0),
      'ms at 1 connection': median(latencies).toFixed(2),
    };
  }
  console.table(table);
  console.log(
    `Of ${BURST.pages} page views during ${BURST.captures} captures, these missed their commit: ${missed.join(', ')}`,
  );
  for (const [variant, { events, ask }] of Object.entries(servers)) {
    const stored = await ask('stored');
    if (stored === null) continue;
    if (stored !== events) throw new Error(`${variant} answered ${events} and stored ${stored}.`);
    console.log(`${variant} stored all ${stored} that it answered.`);
  }
}

for (const dialect of dialectsAmong(['sqlite', 'postgres', 'mysql'])) {
  console.log(`\nThroughput on ${dialect}: median (quartiles) of ${ROUNDS} interleaved rounds`);
  const load = startLoad();
  await withServers(dialect, [...VARIANTS], (servers) => measure(servers, load)).finally(load.stop);
}
