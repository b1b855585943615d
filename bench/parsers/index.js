// The CPU time that one request costs the server, with a visitor's text at its usual size, at ten
// times that, and at its limit. Fails if a case is over the aim. An argument narrows the cases.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { DIALECTS, withDatabase } from '../support/databases.js';
import { median } from '../support/measure.js';
import { CASES, HEADERS, KEY } from './cases.js';

const AIM_MS = 10;
const WARM_UP = 4;
const RUNS = 9;

const cases = CASES.filter(({ name }) => new RegExp(process.argv[2] ?? '', 'i').test(name));
const agent = new Agent({ keepAlive: true, maxSockets: 1 });
const problems = new Set();
let sent = 0;

async function send(port, { body, headers, ...rest }) {
  const options = { host: '127.0.0.1', port, agent, headers: { ...HEADERS, ...headers }, ...rest };
  const [response] = await once(request(options).end(body), 'response');
  await once(response.resume(), 'end');
  return response.statusCode;
}

async function measure(database) {
  const server = fork(new URL('server.js', import.meta.url), [
    JSON.stringify({ database, key: KEY }),
  ]);
  server.once('exit', (code) => code && process.exit(code));
  const [port] = await once(server, 'message');
  const cpuMs = async () => {
    server.send('cpu');
    return (await once(server, 'message'))[0];
  };
  const times = cases.map(() => [[], [], []]);
  // The cases take turns, so that a slow spell of the machine falls on all alike.
  for (let run = -WARM_UP; run < RUNS; run++) {
    for (const [i, { name, usual, limit, status, make }] of cases.entries()) {
      for (const [j, size] of [usual, 10 * usual, limit].entries()) {
        const made = make(size, ++sent);
        const before = await cpuMs();
        const answered = await send(port, made);
        if (run >= 0) times[i][j].push((await cpuMs()) - before);
        if (size === limit && answered !== status) problems.add(`${name}: status ${answered}`);
      }
    }
  }
  server.disconnect();
  await once(server, 'exit');
  return times;
}

for (const dialect of DIALECTS) {
  const times = await withDatabase(dialect, measure);
  const table = {};
  for (const [i, { name, usual, limit }] of cases.entries()) {
    const [atUsual, atTen, atLimit] = times[i].map((all) => +median(all).toFixed(1));
    const slowest = +Math.max(...times[i][2]).toFixed(1);
    table[name] = {
      bytes: `${usual}–${limit}`,
      usual: atUsual,
      '× 10': atTen,
      limit: atLimit,
      slowest,
    };
    if (atLimit > AIM_MS) problems.add(`${name}: over ${AIM_MS} ms on ${dialect}`);
  }
  console.log(`\nMedian milliseconds of CPU for one request, on ${dialect}`);
  console.table(table);
}
for (const problem of problems) console.error(problem);
if (problems.size > 0) process.exitCode = 1;
