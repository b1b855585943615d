import type { Server, Socket } from 'node:net';
import { Readable } from 'node:stream';
import { calculateJa4, getExtensionData, readTlsClientHello } from 'read-tls-client-hello';
import { handshakeOf, type Ja4, ja4Of, SOCKET_JA4 } from '../model/handshake.js';
import * as check from '../support/check.js';
import { peek } from './peek.js';

const SIGNATURE_ALGORITHMS = 0x0d;
const TRACKED = Symbol.for('nest-fingerprint.tracked');

const NO_TLS =
  'nest-fingerprint: trackHandshakes() does nothing, as this server does not end TLS itself. Behind a proxy, use tls.ja4Headers.';

const checkServer = check.is(
  'the Node server, such as app.getHttpServer()',
  (value) => typeof (value as Partial<Server> | null)?.getConnections === 'function',
);

async function ja4In(record: Buffer): Promise<Ja4 | undefined> {
  const hello = await readTlsClientHello(Readable.from([record], { objectMode: false }));
  const lists = [
    hello.cipherSuites,
    hello.extensions.map(({ id }) => id),
    getExtensionData(hello, SIGNATURE_ALGORITHMS)?.algorithms ?? [],
  ].map((codes) => codes.map((code) => code.toString(16).padStart(4, '0')).join());
  // The summary ends in two characters of the client's choosing.
  const summary = calculateJa4(hello).slice(0, 10).replace(/\W/g, '9');
  const handshake = handshakeOf([summary, ...lists].join('_'));
  return handshake && ja4Of(handshake);
}

/** Computes the JA4 of each connection to an HTTPS or HTTP/2 server, and gives the server back. */
export function trackHandshakes<T extends Server>(server: T): T {
  checkServer(server, 'server');
  if (TRACKED in server) return server;
  // The package's own hook would wait for a silent client for ever, ahead of `handshakeTimeout`.
  const startTls = server
    .listeners('connection')
    .find(({ name }) => name === 'tlsConnectionListener') as ((socket: Socket) => void) | undefined;
  if (!startTls) {
    console.warn(NO_TLS);
    return server;
  }
  server.off('connection', startTls).prependListener('connection', (socket: Socket) =>
    peek(socket, (record) => {
      startTls.call(server, socket);
      if (!record) return;
      // Parsing needs no I/O, so it ends before the client's next message is read.
      ja4In(record).then(
        (ja4) => Object.assign(socket, { [SOCKET_JA4]: ja4 }),
        // Whether a malformed hello is refused is for TLS to say.
        () => undefined,
      );
    }),
  );
  return Object.assign(server, { [TRACKED]: true });
}
