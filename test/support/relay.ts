import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterTest } from './app.js';

/** A TCP relay to the test's database, and the data source options that go through it. */
export async function startRelay(database) {
  const target = new URL(database.url);
  const sockets = new Set<any>();
  const relay = {
    /** 'refuse' ends every connection; 'hang' keeps them open and passes nothing on. */
    state: 'open',
    /** When set, the next COMMIT reaches the server and its answer does not come back. */
    loseCommit: false,
    /** How often a client has spoken after an answer. */
    roundTrips: 0,
    onSend: undefined,
    set(state) {
      relay.state = state;
      for (const socket of sockets)
        socket[{ open: 'resume', hang: 'pause', refuse: 'destroy' }[state]]();
    },
  };
  const server = createServer((client) => {
    const upstream = connect(Number(target.port), target.hostname);
    let [losing, answered] = [false, true];
    upstream.on('data', () => (answered = true));
    client.on('data', (bytes) => {
      if (answered) relay.roundTrips++;
      answered = false;
      if (relay.loseCommit && /\bCOMMIT\b/.test(bytes.toString('latin1')))
        [losing, relay.loseCommit] = [true, false];
      relay.onSend?.(bytes);
      upstream.write(bytes);
    });
    upstream.on('data', (bytes) => (losing ? client.destroy() : client.write(bytes)));
    for (const [socket, other] of [
      [client, upstream],
      [upstream, client],
    ]) {
      sockets.add(socket.setNoDelay());
      socket
        .on('error', () => undefined)
        .on('close', () => (sockets.delete(socket), other.destroy()));
    }
    relay.set(relay.state);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterTest(() => (relay.set('refuse'), server.close()));
  const url = new URL(database.url);
  url.host = `127.0.0.1:${(server.address() as any).port}`;
  return Object.assign(relay, { database: { ...database, url: url.href } });
}
