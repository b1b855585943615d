import { execFile, execFileSync } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import * as http from 'node:http';
import * as http2 from 'node:http2';
import * as https from 'node:https';
import * as net from 'node:net';
import { promisify } from 'node:util';
import { calculateJa4, readTlsClientHello } from 'read-tls-client-hello';
import { SOCKET_JA4 } from '../../src/model/handshake.js';
import { trackHandshakes } from '../../src/tls/index.js';
import { afterTest, eventually, startApp, watchWarnings } from '../support/app.js';
import { describeBrowser, findOnPath, launch } from '../support/browser.js';
import { CHROME } from '../support/client.js';
import { firefoxProfile, start } from '../support/programs.js';

const pem = execFileSync(
  'openssl',
  'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout - -subj /CN=localhost'.split(
    ' ',
  ),
  { stdio: ['ignore', 'pipe', 'ignore'] },
);
const KEYS = { key: pem, cert: pem };

async function listen(server) {
  const sockets: net.Socket[] = [];
  server.on('connection', (socket) => sockets.push(socket)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  afterTest(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  return server.address().port;
}

const answerJa4 = (req, res) => res.end(req.socket._parent[SOCKET_JA4]?.hashed ?? 'none');

async function get(port, path = '/', options = {}) {
  const request = https.get({
    host: '127.0.0.1',
    port,
    path,
    rejectUnauthorized: false,
    agent: false,
    ...options,
  });
  const [response] = await once(request, 'response');
  return (await response.toArray()).join('');
}

/** The Express app on a port with TLS. `/run` answers with the TLS signal. */
async function startSecure(setup = {}) {
  let handler;
  const app = await startApp({ ...setup, before: (express) => (handler = express) });
  app.host.handler = async (req) => {
    const { reasons, signals } = await app.fp.risk.assess(req);
    return {
      ...signals.tls,
      codes: reasons.map(({ code }) => code).filter((code) => code.startsWith('tls')),
    };
  };
  const server = trackHandshakes(https.createServer(KEYS, handler));
  return { app, server, port: await listen(server) };
}

test('Node and curl that pose as Chrome are found out, and not under their own names', async () => {
  const { port } = await startSecure();
  const node = async (userAgent) =>
    JSON.parse(await get(port, '/run', { headers: { 'user-agent': userAgent } })).codes;
  const curl = async (userAgent) => {
    const args = ['-sk', '--noproxy', '*', '-A', userAgent, `https://127.0.0.1:${port}/run`];
    return JSON.parse((await promisify(execFile)('curl', args)).stdout).codes;
  };
  expect(await Promise.all([node(CHROME), curl(CHROME), node('node'), curl('curl/8')])).toEqual([
    ['tls_mismatch'],
    ['tls_mismatch'],
    [],
    [],
  ]);
});

test("a trusted proxy's own handshake is not taken for the visitor's", async () => {
  const { port } = await startSecure({ trustProxy: true });
  const headers = { 'user-agent': CHROME, 'x-forwarded-for': '192.0.2.1' };
  expect(JSON.parse(await get(port, '/run', { headers }))).toEqual({
    status: 'unknown',
    data: {},
    codes: [],
  });
});

describeBrowser('with Chromium', () => {
  test('new and resumed connections raise nothing', async () => {
    const { app, server, port } = await startSecure();
    const resumed: boolean[] = [];
    server.on('request', (req) => resumed.push(req.socket.isSessionReused()));
    const browser = await launch({ args: ['--ignore-certificate-errors'] });
    afterTest(() => browser.close());
    const page = await browser.newPage({ userAgent: CHROME });
    await page.goto(`https://127.0.0.1:${port}/page/a`);
    await page.evaluate(() =>
      fetch('/fingerprint', { method: 'POST', body: new URLSearchParams({ id: 'abc' }) }),
    );
    server.closeAllConnections();
    const response = await page.goto(`https://127.0.0.1:${port}/run`);
    expect(await response.json()).toMatchObject({
      status: 'clear',
      data: { ja4: expect.stringMatching(/^t13i/) },
    });
    expect([resumed[0], resumed.at(-1), app.errors]).toEqual([false, true, []]);
  });
});

const firefox = findOnPath('firefox-esr', 'firefox');

(firefox || process.env.CI ? test : test.skip)(
  "Firefox's new and resumed connections raise nothing",
  async () => {
    const { app, server, port } = await startSecure();
    server.prependListener('request', (_req, res) => res.setHeader('connection', 'close'));
    const judge = app.host.handler;
    // Connections that Firefox opened ahead are not resumed, so the page asks until one is.
    const page = `<script type="module">
      await fetch('/fingerprint', { method: 'POST', body: new URLSearchParams('id=a') });
      while (await (await fetch('/run?again=1', { cache: 'no-store' })).json());
    </script>`;
    const statuses = new Set();
    const resumed = new Promise<void>((done) => {
      app.host.handler = async (req) => {
        if (!req.query.again) return new Promise(() => req.res.send(page));
        statuses.add((await judge(req)).status);
        if (req.socket.isSessionReused()) done();
        return !req.socket.isSessionReused();
      };
    });
    const profile = firefoxProfile(app.url);
    const exception = [
      `127.0.0.1:${port}:`,
      'OID.2.16.840.1.101.3.4.2.1',
      new X509Certificate(pem).fingerprint256,
    ];
    writeFileSync(`${profile}/cert_override.txt`, `${exception.join('\t')}\t\n`);
    start(firefox, [
      '--headless',
      '--no-remote',
      '--profile',
      profile,
      `https://127.0.0.1:${port}/run`,
    ]);
    await resumed;
    expect([...statuses]).toEqual(['clear']);
  },
  120_000,
);

test("a hello in pieces is served, with the package's own JA4", async () => {
  const port = await listen(trackHandshakes(trackHandshakes(https.createServer(KEYS, answerJa4))));
  let expected;
  const relay = net.createServer(async (client) => {
    expected = calculateJa4(await readTlsClientHello(client));
    const server = net.connect({ host: '127.0.0.1', port, noDelay: true });
    for (const size of [3, 40]) {
      server.write(client.read(size));
      await new Promise((done) => setTimeout(done, 20));
    }
    client
      .on('error', () => undefined)
      .pipe(server)
      .on('error', () => undefined)
      .pipe(client);
  });
  expect(await get(await listen(relay))).toBe(expected);
});

test('an HTTP/2 server is tracked', async () => {
  const port = await listen(trackHandshakes(http2.createSecureServer(KEYS, answerJa4)));
  const session = http2.connect(`https://127.0.0.1:${port}`, { rejectUnauthorized: false });
  afterTest(() => session.destroy());
  // Some versions of Node send the address as the server's name.
  expect((await session.request({ ':path': '/' }).toArray()).join('')).toMatch(/^t13[di]\d{4}h2_/);
});

test('a hello that is too large is served without a fingerprint', async () => {
  const port = await listen(trackHandshakes(https.createServer(KEYS, answerJa4)));
  const ALPNProtocols = ['http/1.1', ...Array(50).fill('x'.repeat(200))];
  expect(await get(port, '/', { ALPNProtocols })).toBe('none');
});

test('silent, broken and vanishing clients end as they would without it', async () => {
  const server = trackHandshakes(https.createServer({ ...KEYS, handshakeTimeout: 500 }, answerJa4));
  const port = await listen(server);
  const hello = (...bytes) => Buffer.from([0x16, 3, 1, ...bytes]);
  const clients = [
    () => undefined,
    (socket) => socket.write(hello(2, 0, 1)),
    (socket) => socket.write('GET / HTTP/1.1\r\n\r\n'),
    (socket) => socket.write(hello(0, 6, 1, 0, 0, 2, 3, 3)),
    (socket) => socket.write(hello(0, 0)),
    (socket) => socket.end(hello()),
    (socket) => socket.end(),
    (socket) => socket.write(hello(), () => socket.resetAndDestroy()),
  ].map((act) => {
    const socket = net.connect(port, '127.0.0.1', () => act(socket));
    return new Promise((done) =>
      socket
        .on('error', () => undefined)
        .on('close', done)
        .resume(),
    );
  });
  await Promise.all(clients);
  await eventually(async () => expect(await promisify(server.getConnections).call(server)).toBe(0));
  await eventually(async () => expect(await get(port)).toMatch(/^t13i/));
});

test('a server without TLS is left alone, and anything else is a mistake', async () => {
  const said = watchWarnings();
  const port = await listen(trackHandshakes(http.createServer((_req, res) => res.end('ok'))));
  expect(await (await fetch(`http://127.0.0.1:${port}`)).text()).toBe('ok');
  expect(said).toEqual([expect.stringContaining('does not end TLS')]);
  expect(() => trackHandshakes({} as any)).toThrow('getHttpServer');
});
