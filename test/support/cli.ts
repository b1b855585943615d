import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { DataSource } from 'typeorm';
import { afterTest } from './app.js';

export const BIN = resolve('dist/esm/cli/bin.js');

export function spawn(file, args, env = {}, input = ''): Promise<any> {
  return new Promise((done) => {
    const options = { env: { ...process.env, DATABASE_URL: '', ...env } };
    execFile(file, args, options, (error, stdout, stderr) =>
      done({ code: error?.code ?? 0, stdout, stderr }),
    ).stdin.end(input);
  });
}

export const cli = (args, env = {}) => spawn(process.execPath, [BIN, ...args], env);
export const urlOf = (database) => database.url ?? `sqlite:${database.database}`;

export async function json(database, ...args) {
  const result = await cli([...args, '--json'], { DATABASE_URL: urlOf(database) });
  expect(result).toMatchObject({ code: 0 });
  return JSON.parse(result.stdout);
}

export async function connect(database) {
  const dataSource = await new DataSource(database).initialize();
  afterTest(() => dataSource.destroy());
  return dataSource;
}

/** Writes a file into a folder from which `typeorm` resolves, as it does in an app. */
export function appFile(name, source) {
  const folder = mkdtempSync(join(tmpdir(), 'fingerprint cli #'));
  afterTest(() => rmSync(folder, { recursive: true }));
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction');
  writeFileSync(join(folder, name), source);
  return join(folder, name);
}

export async function visit(app, user) {
  const client = app.client();
  await app.login(client, user);
  await client.get('/page/a');
  const capture = await client.capture(`hash-of-${user}`);
  await app.fp.flush();
  return capture;
}
