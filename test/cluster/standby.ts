import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import pg from 'pg';
import { eventually } from '../support/app.js';
import { freePorts, startServer } from './servers.js';

const DEBIAN = '/usr/lib/postgresql';
const SMALL = [
  'shared_buffers=16MB',
  'fsync=off',
  'listen_addresses=127.0.0.1',
  'unix_socket_directories=',
];

/** PostgreSQL refuses to run as root. */
function account() {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'postgres'])));
  return { uid, gid };
}

/** A PostgreSQL server and its streaming standby, on loopback, in a temporary folder. */
export class Standby {
  /** The primary's, and the standby's. */
  ports: number[];
  private readonly servers = [];
  private folder: string;

  async start() {
    const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN) : [];
    const PATH = [process.env.PATH, ...versions.map((one) => join(DEBIAN, one, 'bin'))].join(':');
    const cwd = (this.folder = mkdtempSync(join(tmpdir(), 'fingerprint-standby-')));
    const options = { cwd, env: { PATH }, ...account() };
    if (options.uid) chownSync(cwd, options.uid, options.gid);
    this.ports = await freePorts(2);
    const serve = async (n) => {
      const settings = [...SMALL, `port=${this.ports[n]}`].flatMap((one) => ['-c', one]);
      this.servers.push(startServer('postgres', ['-D', String(n), ...settings], options, 'QUIT'));
      await eventually(() => this.query(n, 'SELECT 1'));
    };
    execFileSync(
      'initdb',
      ['-D', '0', '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'],
      options,
    );
    await serve(0);
    const from = ['-h', '127.0.0.1', '-p', String(this.ports[0]), '-U', 'postgres'];
    execFileSync('pg_basebackup', [...from, '-D', '1', '-R', '-c', 'fast', '--no-sync'], options);
    await serve(1);
  }

  async query(n, text) {
    const client = new pg.Client({ host: '127.0.0.1', port: this.ports[n], user: 'postgres' });
    await client.connect();
    return (await client.query(text).finally(() => client.end())).rows;
  }

  async stop() {
    await Promise.all(this.servers.map((server) => server.kill()));
    if (this.folder) rmSync(this.folder, { recursive: true, force: true });
  }
}
