import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import mysql from 'mysql2/promise';
import { freePorts, startServer } from './servers.js';

const PROVIDER = process.env.GALERA_PROVIDER ?? '/usr/lib/galera/libgalera_smm.so';
const ENV = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
const SMALL = [
  '--innodb-buffer-pool-size=32M',
  '--innodb-log-file-size=8M',
  '--innodb-flush-log-at-trx-commit=0',
  '--key-buffer-size=1M',
  '--aria-pagecache-buffer-size=4M',
  ...(process.getuid() === 0 ? ['--user=root'] : []),
];

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function startNode(folder, [port, groupPort, istPort], peers, history) {
  const provider = [
    `gmcast.listen_addr=tcp://127.0.0.1:${groupPort}`,
    `ist.recv_addr=127.0.0.1:${istPort}`,
    'gcache.size=16M',
    'gcache.page_size=16M',
  ];
  const options = [
    '--no-defaults',
    ...SMALL,
    `--datadir=${folder}`,
    // At its start a server deletes the temporary tables that it finds, another server's too.
    `--tmpdir=${folder}`,
    `--socket=${folder}/socket`,
    `--log-error=${folder}/node.log`,
    '--bind-address=127.0.0.1',
    `--port=${port}`,
    '--skip-name-resolve',
    '--log-warnings=1',
    '--binlog-format=ROW',
    '--innodb-autoinc-lock-mode=2',
    '--wsrep-on=ON',
    `--wsrep-provider=${PROVIDER}`,
    `--wsrep-provider-options=${provider.join(';')}`,
    `--wsrep-cluster-name=${history.slice(0, 8)}`,
    `--wsrep-start-position=${history}:0`,
    `--wsrep-cluster-address=gcomm://${peers.map((one) => `127.0.0.1:${one}`).join()}`,
    `--wsrep-node-address=127.0.0.1:${groupPort}`,
    '--wsrep-slave-threads=2',
    '--wsrep-sst-method=skip',
  ];
  const server = startServer('mariadbd', options, { env: ENV });
  const open = (database = undefined) =>
    mysql.createConnection({ host: '127.0.0.1', port, user: 'root', database });
  const node = {
    port,
    open,
    /** With SIGKILL. */
    kill: server.kill,
    log: () => (existsSync(`${folder}/node.log`) ? readFileSync(`${folder}/node.log`, 'utf8') : ''),
    /** Sees all that any node has committed. */
    async query(text, database = undefined): Promise<any> {
      const connection = await open(database);
      try {
        await connection.query('SET wsrep_sync_wait = 1');
        return (await connection.query(text))[0];
      } finally {
        connection.destroy();
      }
    },
    status: async (name) => (await node.query(`SHOW STATUS LIKE 'wsrep_${name}'`))[0].Value,
    async synced() {
      for (const deadline = performance.now() + 60_000; ; await pause(100)) {
        if ((await node.status('local_state_comment').catch(() => '')) === 'Synced') return;
        if (server.ended() || performance.now() > deadline)
          throw new Error(`A node did not start.\n${node.log().slice(-4000)}`);
      }
    },
  };
  return node;
}

/** Three nodes on loopback, in a temporary folder. */
export class Galera {
  nodes: ReturnType<typeof startNode>[] = [];
  private folder: string;

  async start() {
    if (!existsSync(PROVIDER))
      throw new Error(`No ${PROVIDER}. Install galera-4, or set GALERA_PROVIDER.`);
    this.folder = mkdtempSync(join(tmpdir(), 'fingerprint-galera-'));
    const empty = join(this.folder, 'empty');
    const install = ['--auth-root-authentication-method=normal', '--skip-test-db', '--force'];
    execFileSync(
      'mariadb-install-db',
      ['--no-defaults', `--datadir=${empty}`, `--tmpdir=${this.folder}`, ...install, ...SMALL],
      {
        env: ENV,
        stdio: 'pipe',
      },
    );
    // The nodes start as after a power cut: with the same data, and remembering each other. Joining
    // one by one would take a transfer of state for each, which is slow.
    const history = randomUUID();
    const state = `# GALERA saved state\nversion: 2.1\nuuid: ${history}\nseqno: 0\nsafe_to_bootstrap: 1\n`;
    writeFileSync(join(empty, 'grastate.dat'), state);
    const ids = [randomUUID(), randomUUID(), randomUUID()].sort();
    const members = ids.map((id) => `member: ${id} 0\n`).join('');
    const view = `#vwbeg\nview_id: 3 ${ids[0]} 3\nbootstrap: 0\n${members}#vwend\n`;
    const ports = await freePorts(9);
    const peers = [ports[1], ports[4], ports[7]];
    for (const n of [0, 1, 2]) {
      const folder = join(this.folder, String(n));
      cpSync(empty, folder, { recursive: true });
      writeFileSync(join(folder, 'gvwstate.dat'), `my_uuid: ${ids[n]}\n${view}`);
      this.nodes.push(startNode(folder, ports.slice(3 * n), peers, history));
    }
    for (const node of this.nodes) await node.synced();
  }

  async stop() {
    await Promise.all(this.nodes.map((node) => node.kill()));
    if (this.folder) rmSync(this.folder, { recursive: true, force: true });
  }
}

/** Stands for a load balancer: each connection goes to the first of the ports that answers. */
export async function startBalancer(ports) {
  const server = createServer(async (client) => {
    client.setNoDelay().on('error', () => undefined);
    for (const port of ports) {
      const node = connect({ port, host: '127.0.0.1', noDelay: true });
      if (!(await once(node, 'connect').catch(() => false))) continue;
      node.on('error', () => undefined).on('close', () => client.destroy());
      client.on('close', () => node.destroy());
      return client.pipe(node).pipe(client);
    }
    client.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return { port: (server.address() as any).port, close: () => server.close() };
}
