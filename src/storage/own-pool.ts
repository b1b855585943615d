import type { Socket } from 'node:net';
import type { DataSource } from 'typeorm';
import { TimeoutError, within } from '../support/time.js';

/** pg's client, or mysql2's connection. */
interface Client {
  connection?: { stream?: Socket };
  stream?: Socket;
}

interface Pool {
  on?(event: 'acquire', listener: (client: Client) => void): unknown;
  // No event tells of a connection that is still being opened.
  _clients?: Client[];
  _allConnections?: { toArray(): Client[] };
}

interface Driver {
  master?: Pool;
  slaves?: Pool[];
  pool?: Pool;
  poolCluster?: { _nodes?: Record<string, { pool: Pool }> };
}

const END_MS = 2000;

function poolsOf({ master, slaves = [], pool, poolCluster }: Driver): Pool[] {
  const nodes = Object.values(poolCluster?._nodes ?? {}).map((node) => node.pool);
  return [master, ...slaves, pool, ...nodes].filter((one) => one !== undefined);
}

/**
 * Gives the function that ends a data source which the library opened. pg and mysql2 wait for the
 * server to hang up, so over a cut network their sockets would keep the process alive.
 */
export function ownPool(dataSource: DataSource): () => Promise<void> {
  const pools = poolsOf(dataSource.driver as Driver);
  const sockets = new Set<Socket>();
  const track = (client: Client): void => {
    const socket = client.stream ?? client.connection?.stream;
    if (!socket || socket.destroyed || sockets.has(socket)) return;
    sockets.add(socket.once('close', () => sockets.delete(socket)));
  };
  const trackPooled = (): void =>
    pools.forEach((pool) => (pool._clients ?? pool._allConnections?.toArray())?.forEach(track));
  // A pool forgets a connection as soon as it has begun to end it.
  trackPooled();
  for (const pool of pools) pool.on?.('acquire', track);

  return async () => {
    if (!dataSource.isInitialized) return;
    trackPooled();
    const hungUp = [...sockets].map((one) => new Promise((done) => one.once('close', done)));
    try {
      await within(END_MS, 'closing', Promise.all([dataSource.destroy(), ...hungUp]));
    } catch (error) {
      if (!(error instanceof TimeoutError)) throw error;
    } finally {
      for (const socket of sockets) socket.destroy();
    }
  };
}
