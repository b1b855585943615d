// The time of one capture, over HTTP, at 10,000 and at 1M stored visitors.
import express from 'express';
import { once } from 'node:events';
import { parseClient } from '../dist/esm/intake/user-agent.js';
import { createFingerprint } from '../dist/esm/express/index.js';
import { insert } from '../dist/esm/storage/work.js';
import { digest } from '../dist/esm/support/digest.js';
import { readComponents } from '../dist/esm/intake/components.js';
import { Matcher } from '../dist/esm/matching/index.js';
import { population } from './identity/population.js';
import { DIALECTS, withDatabase } from './support/databases.js';
import { startEngine } from './support/fill.js';
import { medianTimes } from './support/measure.js';

const SIZES = [10_000, Number(process.env.BENCH_VISITORS ?? 1_000_000)];
const CHUNK = 10_000;
const devices = population(2000).map((device) => ({
  ...device,
  client: parseClient(device.userAgent),
  read: readComponents(device.components),
}));

/** Simulated browser `n`. Every tenth has the same fingerprint; the others' fonts tell them apart. */
function browser(n) {
  const shared = n % 10 === 0;
  const device = devices[shared ? 0 : n % devices.length];
  const fonts = `fonts ${shared ? 0 : Math.floor(n / devices.length)}`;
  // The range set aside for benchmarks. It only ever stands in a header.
  return {
    ...device,
    fonts,
    id: digest(device.id + fonts),
    network: `198.${18 + ((n >> 8) & 1)}.${n & 255}`,
  };
}

/** Stores visitors through the matcher, a chunk in each transaction. */
async function fill(dataSource, size) {
  const engine = await startEngine(dataSource);
  const { salted } = engine;
  const { database } = engine.connection;
  if (database.dialect === 'sqlite')
    await engine.connection.dataSource.query('PRAGMA cache_size = -1000000');
  for (let first = 1; first <= size; first += CHUNK) {
    const [visitors, observations] = [[], []];
    for (let n = first; n < first + CHUNK; n++) {
      const { id, userAgent, client, read, fonts, network } = browser(n);
      const at = Date.now() - Math.floor((1 - n / size) * 90 * 86_400_000);
      const seen = {
        at,
        hash: id,
        userAgent,
        client,
        components: { ...read, fonts },
        network: salted(`network:${network}.0`),
      };
      visitors.push({
        public_id: digest(`${n}`),
        created_at: at,
        last_seen_at: at,
      });
      observations.push(seen);
    }
    await database.write(function* () {
      const matcher = new Matcher();
      yield* insert('fingerprint_visitors', visitors);
      for (const [i, seen] of observations.entries()) {
        matcher.begin(first + i);
        yield* matcher.remember(first + i, seen, 'new');
      }
      yield* matcher.finish();
    });
  }
  if (database.dialect === 'postgres') await engine.connection.dataSource.query('VACUUM ANALYZE');
  await engine.close();
}

async function serve(dataSource, size) {
  await fill(dataSource, size);
  const fp = await createFingerprint({ dataSource });
  const server = express().set('trust proxy', 'loopback').use(fp.router).listen(0, '127.0.0.1');
  await once(server, 'listening');
  async function capture(n) {
    const { id, userAgent, components, fonts, network } = browser(n);
    const response = await fetch(`http://127.0.0.1:${server.address().port}/fingerprint`, {
      method: 'POST',
      headers: {
        'content-type': 'application/json',
        'user-agent': userAgent,
        'x-forwarded-for': `${network}.1`,
      },
      body: JSON.stringify({ id, components: { ...components, fonts: { value: fonts } } }),
    });
    if (!(await response.json()).visitorId)
      throw new Error(`A capture was answered ${response.status} with no visitor.`);
  }
  return { capture, close: () => (server.close(), fp.close()) };
}

const CASES = {
  'a stored browser without its cookie': (run) => 1 + run * 30,
  'a new browser': (run) => 5_000_001 + run * 30,
  'the fingerprint that 10% share': (run) => 10 + run * 30,
};

for (const dialect of DIALECTS) {
  await withDatabase(dialect, (small) =>
    withDatabase(dialect, async (large) => {
      const apps = [await serve(small, SIZES[0]), await serve(large, SIZES[1])];
      const table = {};
      for (const [name, browserOf] of Object.entries(CASES)) {
        const [few, many] = await medianTimes(
          apps.map((app) => (run) => app.capture(browserOf(run))),
          300,
        );
        table[name] = {
          [`ms at ${SIZES[0]}`]: few.toFixed(2),
          [`ms at ${SIZES[1]}`]: many.toFixed(2),
          ratio: (many / few).toFixed(2),
        };
      }
      console.log(`\nOne capture on ${dialect}, by stored visitors`);
      console.table(table);
      for (const app of apps) await app.close();
    }),
  );
}
