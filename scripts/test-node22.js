// Runs tests on the lowest Node 22 and better-sqlite3 12 that package.json claims, on SQLite alone.
// Arguments go to Jest. The addon is compiled for one Node, so the tests run in a copy.
import { execFileSync, spawnSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, normalize, resolve } from 'node:path';

/** What rests on Node's own modules or on the addon. The whole suite would take CI too long. */
const FOLDERS = 'core express hits http intake nest package releases storage tls'.split(' ');

const { engines, peerDependencies } = JSON.parse(fs.readFileSync('package.json', 'utf8'));
const dependencies = {
  node: /\b22\.\d+\.\d+/.exec(engines.node)[0],
  'better-sqlite3': /\b12\.\d+\.\d+/.exec(peerDependencies['better-sqlite3'])[0],
};
const runtime = resolve('node_modules/.cache', `node-${Object.values(dependencies).join('-')}`);
const sqlite = join(runtime, 'node_modules/better-sqlite3');
const PATH = [join(runtime, 'node_modules/.bin'), process.env.PATH].join(delimiter);

function install() {
  const npm = (args, cwd, env) =>
    execFileSync('npm', args, { cwd, env: { ...process.env, ...env }, stdio: [0, 'ignore', 2] });
  fs.mkdirSync(runtime, { recursive: true });
  const manifest = { dependencies, allowScripts: { node: true } };
  fs.writeFileSync(join(runtime, 'package.json'), JSON.stringify(manifest));
  npm(['install', '--ignore-scripts', '--install-strategy=nested'], runtime);
  npm(['rebuild', 'node'], runtime);
  // The package that holds this platform's Node holds its headers too.
  const packages = join(runtime, 'node_modules/node/node_modules');
  const nodedir = fs
    .readdirSync(packages)
    .map((name) => join(packages, name))
    .find((folder) => fs.existsSync(join(folder, 'include/node/node.h')));
  if (!nodedir) throw new Error(`The package node has no headers in ${packages}.`);
  // Less optimisation shortens the wait, and no test is timed.
  const flags = { CFLAGS: '-O1 -w', CXXFLAGS: '-w' };
  npm(['run', 'build-release'], sqlite, { PATH, npm_config_nodedir: nodedir, ...flags });
}

if (!fs.existsSync(join(sqlite, 'build/Release/better_sqlite3.node'))) install();

const copy = fs.mkdtempSync(join(tmpdir(), 'fingerprint-node22-'));
try {
  const skipped = ['.git', 'node_modules/.cache', 'node_modules/better-sqlite3'].map(normalize);
  const options = { recursive: true, verbatimSymlinks: true };
  fs.cpSync('.', copy, { ...options, filter: (path) => !skipped.includes(path) });
  fs.cpSync(sqlite, join(copy, 'node_modules/better-sqlite3'), options);
  const env = { ...process.env, PATH, TEST_POSTGRES_URL: '', TEST_MYSQL_URL: '' };
  const inCopy = { cwd: copy, env, stdio: 'inherit' };
  execFileSync('node', ['--version'], inCopy);
  const args = process.argv.length > 2 ? process.argv.slice(2) : FOLDERS.map((f) => `test/${f}`);
  const jest = spawnSync('npm', ['run', 'jest', '--', ...args], inCopy);
  process.exitCode = jest.status ?? 1;
} finally {
  fs.rmSync(copy, { recursive: true, force: true });
}
