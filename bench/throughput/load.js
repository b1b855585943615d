// The load generator, run as its own process. It speaks HTTP by hand to leave the CPU to the server.
import { connect } from 'node:net';
import { simulatedSession } from '../support/traffic.js';

let sessions = 0;

function* requests() {
  for (;;) {
    const { ip, headers, paths, referer: source } = simulatedSession(sessions++);
    const fixed = Object.entries({ host: 'site.example', ...headers, 'x-forwarded-for': ip })
      .map(([name, value]) => `${name}: ${value}\r\n`)
      .join('');
    let [cookie, referer] = ['', source];
    for (const path of paths) {
      const answer =
        yield `GET ${path} HTTP/1.1\r\n${fixed}${cookie}${referer ? `referer: ${referer}\r\n` : ''}\r\n`;
      cookie ||= `cookie: ${answer.match(/(?<=set-cookie: )[^;]+/gi).join('; ')}\r\n`;
      referer = `http://site.example${path}`;
    }
  }
}

function run(port, endsAt, totals) {
  return new Promise((resolve, reject) => {
    const [socket, script] = [connect(port, '127.0.0.1').setNoDelay(), requests()];
    let answer = '';
    socket.on('error', reject).on('data', (chunk) => {
      answer += chunk.latin1Slice();
      if (!answer.endsWith('}')) return;
      totals[answer.startsWith('HTTP/1.1 200') ? 'answered' : 'failed']++;
      if (performance.now() < endsAt) socket.write(script.next(answer).value);
      else socket.end(resolve);
      answer = '';
    });
    socket.write(script.next().value);
  });
}

process.on('message', async ({ port, connections, seconds }) => {
  const [began, totals] = [performance.now(), { answered: 0, failed: 0 }];
  await Promise.all(
    Array.from({ length: connections }, () => run(port, began + seconds * 1000, totals)),
  );
  process.send({ ...totals, ms: performance.now() - began });
});
