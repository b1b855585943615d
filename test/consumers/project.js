import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

// `npm run` describes the checkout to its children, and puts the checkout's tools on PATH.
const inherited = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|NODE_TEST_CONTEXT)/.test(name),
  ),
);
const PATH = process.env.PATH.split(delimiter).filter((one) => !one.includes('node_modules'));

const COMMONJS_GLOBALS =
  "const require = (await import('node:module')).createRequire(import.meta.url), __dirname = '.';";

/** Each package at the version that the checkout has installed. */
export function current(...names) {
  const version = (name) =>
    JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8')).version;
  return Object.fromEntries(names.map((name) => [name, version(name)]));
}

/** An app in a folder of its own. If it depends on the package `node`, it runs on that Node. */
export class Project {
  constructor(folder) {
    this.folder = folder;
  }

  /** Copies a folder of test/consumers, and installs the packages into the copy. */
  static async create(folder, template, dependencies) {
    const project = new Project(folder);
    cpSync(join(ROOT, 'test/consumers', template), folder, { recursive: true });
    const manifest = JSON.parse(readFileSync(project.path('package.json'), 'utf8'));
    const { 'nest-fingerprint': library, ...others } = dependencies;
    const fromGit = library.startsWith('git+');
    const allowScripts = { node: true };
    writeFileSync(
      project.path('package.json'),
      JSON.stringify({ ...manifest, dependencies: fromGit ? others : dependencies, allowScripts }),
    );
    await project.run('npm', ['install', '--ignore-scripts', '--prefer-offline']);
    // npm builds a git dependency by its `prepare` script, after installing its devDependencies.
    // Their SQLite addon is never loaded, so it need not be optimised.
    if (fromGit)
      await project.run('npm', ['install', '--prefer-offline', library], { CFLAGS: '-O0' });
    if (dependencies.node) await project.run('npm', ['rebuild', 'node']);
    // Version 12 would compile for minutes, to the file that the checkout has. 13 ships its own.
    if (dependencies['better-sqlite3'] === current('better-sqlite3')['better-sqlite3']) {
      const addon = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node';
      mkdirSync(dirname(project.path(addon)), { recursive: true });
      cpSync(join(ROOT, addon), project.path(addon));
    }
    return project;
  }

  path(file) {
    return join(this.folder, file);
  }

  has(file) {
    return existsSync(this.path(file));
  }

  /** The standard output. A failure's error holds both outputs. */
  run(command, args, env) {
    return new Promise((resolve, reject) => {
      execFile(command, args, this.#options(env), (error, stdout) => {
        if (!error) return resolve(stdout);
        reject(Object.assign(new Error(`${error.message}\n${stdout}`), { stdout }));
      });
    });
  }

  /** Runs tsc with skipLibCheck off. Errors inside other packages' declarations do not count. */
  async compile() {
    const output = await this.run('tsc', ['--pretty', 'false', '--skipLibCheck', 'false']).catch(
      (error) => error.stdout || Promise.reject(error),
    );
    const errors = output
      .split(/\n(?=\S)/)
      .filter((one) => one.trim() && !/^node_modules\/(?!nest-fingerprint\/)/.test(one));
    if (errors.length > 0) throw new Error(errors.join('\n'));
  }

  /** Makes one file of a server, in a folder outside the project. `missing` names optional imports. */
  bundle(file, format, missing = []) {
    const bundled = new Project(`${this.folder}-bundle`);
    buildSync({
      absWorkingDir: this.folder,
      entryPoints: [file],
      outfile: bundled.path('server.js'),
      bundle: true,
      minify: true,
      format,
      platform: 'node',
      // A native addon cannot be bundled, and TypeORM names drivers that are not installed.
      external: ['better-sqlite3', 'expo-sqlite', ...missing],
      banner: { js: format === 'esm' ? COMMONJS_GLOBALS : '' },
      logLevel: 'error',
    });
    const type = format === 'esm' ? 'module' : 'commonjs';
    writeFileSync(bundled.path('package.json'), JSON.stringify({ type }));
    mkdirSync(bundled.path('node_modules'));
    const addon = 'node_modules/better-sqlite3';
    symlinkSync(this.path(addon), bundled.path(addon));
    return bundled;
  }

  /** Starts a server that prints its address, gives that to `use`, and stops the server. */
  async serve(file, env, use) {
    const stdio = ['ignore', 'pipe', 'inherit'];
    const child = spawn('node', [file], { ...this.#options(env), stdio });
    const exited = once(child, 'exit');
    try {
      for await (const line of createInterface(child.stdout)) {
        if (line.startsWith('http://127.0.0.1:')) return await use(line);
      }
      throw new Error(`${file} ended before it listened.`);
    } finally {
      child.kill();
      await exited;
    }
  }

  #options(env) {
    const path = [this.path('node_modules/.bin'), ...PATH].join(delimiter);
    return { cwd: this.folder, env: { ...inherited, PATH: path, ...env }, timeout: 900_000 };
  }
}
