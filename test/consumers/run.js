// Installs the packed library into fresh apps outside the checkout, type-checks each and uses it.
//   npm run test:consumers            all of them
//   npm run test:consumers -- Nest    those whose name matches
// With KEEP_CONSUMERS=1 the apps stay in the temporary folder, for a closer look.
import assert from 'node:assert/strict';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { buildSync } from 'esbuild';
import { journey } from './journey.js';
import { current, Project, ROOT } from './project.js';
import { tokenJourney } from './token-journey.js';

/** The suite's helpers are TypeScript, which Node 20 does not load. */
function support(name) {
  const outfile = join(ROOT, `node_modules/.cache/consumers/${name}.mjs`);
  buildSync({ entryPoints: [join(ROOT, `test/support/${name}.ts`)], outfile });
  return import(pathToFileURL(outfile).href);
}
const { chromePath, launch, watchedPage } = await support('browser');
const { createDatabase, DIALECTS } = await support('databases');

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** The lowest version of a major that package.json claims. So a claim is tested as it stands. */
function lowest(name, major) {
  const range = manifest.peerDependencies[name] ?? manifest.engines[name];
  return { [name]: range.match(/\d+\.\d+\.\d+/g).find((one) => one.startsWith(`${major}.`)) };
}

function lowestNest(major, ...companions) {
  const core = lowest('@nestjs/core', major);
  return {
    ...Object.fromEntries(companions.map((name) => [name, core['@nestjs/core']])),
    ...core,
    ...lowest('@nestjs/common', major),
    ...lowest('@nestjs/typeorm', major),
  };
}

const BASE = current('typescript', '@types/node', 'typeorm', 'better-sqlite3');
const NEST = current('@nestjs/common', '@nestjs/core', '@nestjs/typeorm');
const SESSION = current('express-session', '@types/express-session', '@types/express');
const EXPRESS = { ...BASE, ...SESSION, ...current('express') };
const JEST = {
  ...current('supertest'),
  jest: '29.7.0',
  'ts-jest': '29.2.5',
  '@types/jest': '29.5.14',
  '@types/supertest': '6.0.2',
};

const scratch = mkdtempSync(join(tmpdir(), 'fingerprint-consumers-'));
const checkout = new Project(ROOT);

/** A group of tests that share one installed and type-checked app. */
function consumer(name, template, dependencies, tests) {
  if (!new RegExp(process.argv[2] ?? '').test(name)) return;
  describe(name, () => {
    const app = new Project(join(scratch, name.replace(/\W+/g, '-')));
    before(async () => {
      const given = typeof dependencies === 'function' ? await dependencies() : dependencies;
      await Project.create(app.folder, template, { 'nest-fingerprint': tarball, ...given });
    });
    test('type-checks', () => app.compile());
    if (dependencies.node) {
      test(`runs on Node ${dependencies.node}`, async () => {
        assert.equal((await app.run('node', ['--version'])).trim(), `v${dependencies.node}`);
      });
    }
    tests(app);
  });
}

async function withDatabase(dialect, use) {
  const { options, drop } = await createDatabase(dialect);
  const url = options.url ?? `sqlite:${options.database}`;
  await use({ DATABASE: JSON.stringify(options), DATABASE_URL: url }).finally(drop);
}

async function stats(app, database) {
  return JSON.parse(await app.run('nest-fingerprint', ['stats', '--json'], database));
}

function counts(app, file, { dialect = 'sqlite', label = dialect, env, sessionCookie } = {}) {
  test(`records, captures and counts: ${label}`, () =>
    withDatabase(dialect, async (database) => {
      await app.serve(file, { ...database, ...env }, (url) => journey(url, { sessionCookie }));
      assert.equal((await stats(app, database)).visitors, 1);
    }));
}

function passesJest(app, dialects) {
  test(`passes under the Jest set-up of \`nest new\`, with each reset: ${dialects}`, async (t) => {
    const databases = await Promise.all(dialects.map(createDatabase));
    t.after(() => Promise.all(databases.map(({ drop }) => drop())));
    const DATABASES = JSON.stringify(databases.map(({ options }) => options));
    await withDatabase('sqlite', (database) => app.run('jest', ['-i'], { ...database, DATABASES }));
  });
}

function bundles(app, file, format, missing) {
  test(`serves from one file that esbuild made: ${format}`, () =>
    withDatabase('sqlite', (database) =>
      app.bundle(file, format, missing).serve('server.js', database, journey),
    ));
}

function withoutTypeOrmModule(app, format, alsoMissing = []) {
  test('has no @nestjs/typeorm', () => assert.ok(!app.has('node_modules/@nestjs/typeorm')));
  // What Nest itself imports only if it is there.
  const missing = ['@nestjs/microservices', '@nestjs/websockets', 'class-*', ...alsoMissing];
  bundles(app, 'dist/main.js', format, missing);
}

/** A repository of the checkout's files as they are now, committed or not. */
async function gitUrl() {
  const repository = new Project(join(scratch, 'repository'));
  mkdirSync(repository.folder);
  const files = await checkout.run('git', ['ls-files', '-z', '-co', '--exclude-standard']);
  for (const file of files.split('\0').filter((one) => one && checkout.has(one))) {
    cpSync(checkout.path(file), repository.path(file));
  }
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
  await repository.run('git', ['init']);
  await repository.run('git', ['add', '.']);
  await repository.run('git', [...identity, 'commit', '--no-gpg-sign', '-m', 'Snapshot']);
  return `git+${pathToFileURL(repository.folder).href}`;
}

const packed = await checkout.run('npm', [
  'pack',
  '--ignore-scripts',
  '--pack-destination',
  scratch,
]);
const tarball = join(scratch, packed.trim().split('\n').pop());
after(() => process.env.KEEP_CONSUMERS || rmSync(scratch, { recursive: true, force: true }));

consumer(
  'Nest 12, ESM, TypeORM 1, Express, at the lowest versions',
  'nest-esm',
  {
    ...BASE,
    ...SESSION,
    ...lowestNest(12, '@nestjs/platform-express'),
    ...lowest('typeorm', 1),
    ...current('pg', 'mysql2'),
  },
  (app) => {
    for (const dialect of DIALECTS) counts(app, 'dist/main.js', { dialect });
  },
);

consumer(
  'Nest 12 from a git URL',
  'nest-esm',
  async () => ({
    ...BASE,
    ...SESSION,
    ...NEST,
    ...current('@nestjs/platform-express'),
    'nest-fingerprint': await gitUrl(),
  }),
  (app) => counts(app, 'dist/main.js'),
);

consumer(
  'Nest 10, CommonJS, TypeORM 0.3, at the lowest versions',
  'nest-commonjs',
  {
    ...BASE,
    ...SESSION,
    ...JEST,
    ...lowestNest(10, '@nestjs/platform-express', '@nestjs/platform-fastify', '@nestjs/testing'),
    ...lowest('typeorm', 0),
    ...current('typeorm-transactional-tests'),
    ...lowest('pg', 8),
    ...lowest('mysql2', 3),
    ...lowest('node', 20),
    typescript: '5.1.3',
  },
  (app) => {
    for (const dialect of DIALECTS) counts(app, 'dist/main.js', { dialect });
    counts(app, 'fastify.js', { label: 'Fastify 4' });
    passesJest(app, ['sqlite']);
  },
);

consumer(
  'Nest 11, CommonJS, TypeORM 0.3',
  'nest-commonjs',
  {
    ...BASE,
    ...SESSION,
    ...JEST,
    ...lowestNest(11, '@nestjs/platform-express', '@nestjs/testing'),
    ...lowest('typeorm', 0),
    ...current('typeorm-transactional-tests'),
    ...current('pg', 'mysql2'),
    typescript: '5.7.3',
  },
  (app) => {
    counts(app, 'dist/main.js');
    test('migrates from the command line, by a data source file', () =>
      withDatabase('sqlite', async (database) => {
        const args = ['--no', 'nest-fingerprint', 'migrate', '-d', 'dist/data-source.js', '--json'];
        assert.ok(JSON.parse(await app.run('npx', args, database)).applied.length > 0);
      }));
    passesJest(app, DIALECTS);
  },
);

/** The packages on the README's install line, but for the library. */
function installLine() {
  const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');
  const specs = /^npm install nest-fingerprint (.+)/m.exec(readme)[1].split(' ');
  return current(...specs.map((spec) => spec.replace(/(?!^)@.*/, '')));
}

consumer(
  "Nest 11 with Drizzle, by the README's install line",
  'nest-drizzle',
  {
    ...SESSION,
    ...JEST,
    ...Object.fromEntries(
      ['common', 'core', 'platform-express', 'testing'].map((one) => [`@nestjs/${one}`, '11.2.14']),
    ),
    ...current('@types/node', 'pg'),
    typescript: '5.7.3',
    '@nestjs/throttler': '6.8.0',
    'drizzle-orm': '0.45.4',
    'drizzle-kit': '0.31.11',
    ...installLine(),
  },
  (app) => {
    withoutTypeOrmModule(app, 'cjs');
    test('passes under the Jest set-up of `nest new`', () =>
      app.run('jest', [], { DATABASE_URL: 'sqlite::memory:' }));

    const skip = !DIALECTS.includes('postgres') && 'TEST_POSTGRES_URL is not set';
    test('`drizzle-kit push --force` leaves a schema of its own whole', { skip }, () =>
      withDatabase('postgres', async (shared) => {
        const own = { DATABASE_URL: `${shared.DATABASE_URL}?schema=fingerprint` };
        const push = () => app.run('drizzle-kit', ['push', '--force'], shared);
        assert.match(await push(), /Changes applied/);
        await app.serve('dist/main.js', own, journey);
        const before = await stats(app, own);
        assert.deepEqual([before.visitors, before.hits], [1, 3]);
        // The same push does drop tables that stand beside the app's.
        await app.run('nest-fingerprint', ['migrate'], shared);
        await push();
        await assert.rejects(stats(app, shared), /migrations have not run/);
        assert.deepEqual(await stats(app, own), before);
      }),
    );
  },
);

consumer(
  'Nest 12 on Fastify, by a database URL',
  'nest-fastify',
  {
    ...BASE,
    ...current(
      '@nestjs/common',
      '@nestjs/core',
      '@nestjs/platform-fastify',
      '@fastify/cookie',
      '@fastify/session',
    ),
  },
  (app) => {
    const env = { SESSIONS: 'on' };
    counts(app, 'dist/main.js', { label: '@fastify/session', env, sessionCookie: 'sessionId' });
    counts(app, 'dist/main.js', { label: 'no session plugin' });
    const plugins = ['static', 'view', 'multipart'].map((name) => `@fastify/${name}`);
    withoutTypeOrmModule(app, 'esm', ['@nestjs/platform-express', ...plugins]);
  },
);

function withoutNest(app) {
  test('has no Nest installed', () => assert.ok(!app.has('node_modules/@nestjs')));
  counts(app, 'server.js', { sessionCookie: 'fp_session' });
}

consumer(
  'Express 4, plain JavaScript',
  'express',
  { ...EXPRESS, express: '4.21.2', '@types/express': '4.17.21' },
  (app) => {
    withoutNest(app);
    bundles(app, 'server.js', 'cjs');
  },
);

consumer(
  'Express 5, plain JavaScript, on a newer Node',
  'express',
  { ...EXPRESS, ...lowest('better-sqlite3', 13), ...lowest('node', 24) },
  withoutNest,
);

const inBrowser = {
  skip: !chromePath && !process.env.CI && 'No Chrome or Chromium on PATH or in CHROME_BIN',
};

consumer('A Vite page', 'vite-page', { ...EXPRESS, vite: '8.3.4' }, (app) => {
  test('captures and counts through an API on another origin', inBrowser, async (t) => {
    cpSync(join(ROOT, 'test/consumers/express/server.js'), app.path('api.cjs'));
    await app.run('vite', ['build']);
    const browser = await launch();
    t.after(() => browser.close());
    const { page, requests, thrown } = await watchedPage(browser);

    async function visit(site, api) {
      const url = `${site}/?api=${encodeURIComponent(api)}`;
      const counted = page.waitForResponse((r) => r.request().postData()?.includes('pageview'));
      await page.goto(url);
      const shown = await page.locator('output:not(:empty)').textContent();
      const { eventId, visitorId } = JSON.parse(shown);
      await counted;
      const ask = async (path) => (await fetch(api + path)).json();
      const event = await ask(`/events/${eventId}`);
      assert.ok(visitorId);
      assert.deepEqual([event.kind, event.url, event.visitorId], ['browser', url, visitorId]);
      assert.equal(await ask(`/hits?url=${encodeURIComponent(url)}`), 1);
      const origins = new Set(requests.map((request) => new URL(request.url).origin));
      assert.deepEqual([origins, thrown], [new Set([site, api]), []]);
    }

    await withDatabase('sqlite', (database) =>
      app.serve('preview.js', {}, (site) =>
        app.serve('api.cjs', { ...database, PAGE_ORIGIN: site }, (api) => visit(site, api)),
      ),
    );
  });
});

consumer(
  'A JWT API with a React page on another site',
  'nest-jwt-react',
  {
    ...BASE,
    ...NEST,
    ...current('@nestjs/platform-express', '@nestjs/passport', 'passport', '@types/express'),
    '@nestjs/jwt': '12.0.5',
    '@nestjs/throttler': '6.8.0',
    'passport-jwt': '4.0.1',
    '@types/passport-jwt': '4.0.2',
    react: '19.3.1',
    'react-dom': '19.3.1',
    '@types/react': '19.3.4',
    '@types/react-dom': '19.3.0',
    vite: '8.3.4',
  },
  (app) =>
    test('counts once, verifies, and opens the admin', inBrowser, async (t) => {
      await app.run('vite', ['build', '--outDir', 'site']);
      const browser = await launch();
      t.after(() => browser.close());
      const tab = await watchedPage(browser);
      await withDatabase('sqlite', (database) =>
        app.serve('preview.js', {}, (address) => {
          const site = address.replace('127.0.0.1', 'localhost');
          return app.serve('dist/src/main.js', { ...database, PAGE_ORIGIN: site }, (api) =>
            tokenJourney(tab, site, api),
          );
        }),
      );
    }),
);
