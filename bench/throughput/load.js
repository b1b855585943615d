// The load generator, run as its own process. It speaks HTTP by hand to leave the CPU to the server.
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { TRAFFIC } from './browsers.js';

async function open(port) {
  const socket = connect(port, '127.0.0.1').setNoDelay();
  await once(socket, 'connect');
  return socket;
}

/** One browser after another. A round leaves it in the middle of a visit, where the next goes on. */
function lineOf(traffic) {
  const script = (function* () {
    for (;;) yield* TRAFFIC[traffic]();
  })();
  return { script, request: script.next().value };
}

const lines = new Map();

/** Sends one request after another, for as long as `goesOn` says. */
function run(socket, line, goesOn, totals) {
  return new Promise((resolve, reject) => {
    let answer = '';
    socket.on('error', reject).on('data', (chunk) => {
      answer += chunk.latin1Slice();
      const bodyAt = answer.indexOf('\r\n\r\n') + 4;
      if (bodyAt < 4) return;
      const head = answer.slice(0, bodyAt);
      if (answer.length < bodyAt + Number(/content-length: (\d+)/i.exec(head)[1])) return;
      if (!head.startsWith('HTTP/1.1 200')) totals.failed++;
      else if (line.request.startsWith('POST')) totals.captures++;
      else if (!line.request.startsWith('GET /fingerprint')) totals.answered++;
      [answer, line.request] = ['', line.script.next(head).value];
      if (goesOn()) socket.write(line.request);
      else socket.end(resolve);
    });
    socket.write(line.request);
  });
}

/** For so many `seconds`, or until the `most` pages and captures have been answered. */
async function steady({ port, connections, seconds, most = Infinity, traffic = 'pages' }, totals) {
  const key = `${port} ${traffic}`;
  const own = lines.get(key) ?? lines.set(key, []).get(key);
  while (own.length < connections) own.push(lineOf(traffic));
  const sockets = await Promise.all(Array.from({ length: connections }, () => open(port)));
  const began = performance.now();
  const goesOn = () =>
    performance.now() < began + seconds * 1000 && totals.answered + totals.captures < most;
  await Promise.all(sockets.map((socket, n) => run(socket, own[n], goesOn, totals)));
  return performance.now() - began;
}

/** All captures at once, and from then on a page view of another browser every 10 ms. */
async function burst({ port, captures, pages }, totals) {
  const sockets = await Promise.all(Array.from({ length: captures + pages }, () => open(port)));
  // Node accepts one connection in each turn of its event loop.
  await sleep(200);
  const began = performance.now();
  await Promise.all(
    sockets.map(async (socket, n) => {
      if (n >= captures) await sleep(10 * (n - captures));
      await run(socket, lineOf(n < captures ? 'newCaptures' : 'pages'), () => false, totals);
    }),
  );
  return performance.now() - began;
}

process.on('message', async (order) => {
  const totals = { answered: 0, captures: 0, failed: 0 };
  const ms = await (order.captures ? burst : steady)(order, totals);
  process.send({ ...totals, ms });
});
