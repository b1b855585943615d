import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterTest, eventually } from './app.js';

export const PGBOUNCER = ['/usr/sbin', ...process.env.PATH.split(':')]
  .map((folder) => join(folder, 'pgbouncer'))
  .find(existsSync);

/** Starts PgBouncer in transaction mode, and gives the data source options that go through it. */
export async function startPgBouncer(database, serverConnections) {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as any;
  await once(probe.close(), 'close');

  const url = new URL(database.url);
  const password = url.password && `password=${decodeURIComponent(url.password)}`;
  const folder = mkdtempSync(join(tmpdir(), 'pgbouncer-'));
  chmodSync(folder, 0o755);
  const file = join(folder, 'pgbouncer.ini');
  const lines = [
    '[databases]',
    `* = host=${url.hostname} port=${url.port || 5432} user=${url.username} ${password}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    `default_pool_size = ${serverConnections}`,
  ];
  writeFileSync(file, lines.join('\n') + '\n');
  // It refuses to run as root.
  const user = process.getuid() === 0 ? ['--user', 'nobody'] : [];
  const child = spawn(PGBOUNCER, [...user, file], { stdio: 'ignore' });
  afterTest(() => (child.kill(), rmSync(folder, { recursive: true })));
  await eventually(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  });
  url.host = `127.0.0.1:${port}`;
  return { ...database, url: url.href };
}
