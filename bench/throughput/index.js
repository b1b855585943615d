// Throughput and latency of one Nest route with and without recording.
import { DIALECTS, withDatabase } from '../support/databases.js';
import { median, spread } from '../support/measure.js';
import { startLoad, startServer } from './processes.js';

const VARIANTS = process.env.BENCH_VARIANTS?.split(',') ?? [
  'bare',
  'durable',
  'buffered',
  'query-per-step',
  'express-fingerprint',
];
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 25);
const SECONDS = 1;

/** Each variant gets a process and a database of its own. */
function withServers(dialect, [variant, ...others], use, servers = []) {
  if (!variant) return use(servers);
  return withDatabase(dialect, async (database) => {
    const server = {
      variant,
      answered: 0,
      rates: [],
      cpu: [],
      latencies: [],
      ...(await startServer({ variant, database })),
    };
    return withServers(dialect, others, use, [...servers, server]).finally(server.stop);
  });
}

async function measure(servers) {
  const load = startLoad();
  async function run(server, connections, seconds) {
    const before = await server.ask('idle');
    const { answered, failed, ms } = await load.run({ port: server.port, connections, seconds });
    if (failed > 0) throw new Error(`${server.variant} failed ${failed} requests.`);
    server.answered += answered;
    return { rate: (answered / ms) * 1000, cpu: ((await server.ask('idle')) - before) / answered };
  }
  for (const server of servers) await run(server, 32, 6 * SECONDS);
  for (let round = 0; round < ROUNDS; round++) {
    for (const server of round % 2 ? servers.toReversed() : servers) {
      const { rate, cpu } = await run(server, 32, SECONDS);
      server.rates.push(rate);
      server.cpu.push(cpu);
    }
  }
  for (let round = 0; round < 3; round++) {
    for (const server of servers) server.latencies.push(1000 / (await run(server, 1, 0.5)).rate);
  }
  await load.stop();

  const [bare] = servers;
  const table = {};
  for (const { variant, rates, cpu, latencies, answered, ask } of servers) {
    const stored = await ask('stored');
    if (stored !== null && stored !== answered)
      throw new Error(`${variant} answered ${answered} requests and stored ${stored}.`);
    table[variant] = {
      'requests/s': spread(rates),
      '÷ bare': spread(
        rates.map((rate, round) => rate / bare.rates[round]),
        2,
      ),
      'CPU µs/request': median(cpu).toFixed(0),
      'added ms, 1 connection': (median(latencies) - median(bare.latencies)).toFixed(2),
      stored: stored === null ? '' : `all ${stored}`,
    };
  }
  console.table(table);
}

for (const dialect of DIALECTS) {
  console.log(`\nThroughput on ${dialect}: median (quartiles) of ${ROUNDS} interleaved rounds`);
  await withServers(dialect, VARIANTS, measure);
}
