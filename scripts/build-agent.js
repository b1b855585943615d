// Bundles the browser agent with its libraries, which are not installed with the package.
//   node scripts/build-agent.js          the served scripts, as strings that the server imports
//   node scripts/build-agent.js --dist   nest-fingerprint/client, over what tsc wrote in dist/
import { hash } from 'node:crypto';
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

const MAX_GZIPPED_BYTES = 28_000;
const MAX_MEASURE_BYTES = 8000;
const PUBLIC_TYPES = ['index.d.ts', 'types.d.ts'];

const root = fileURLToPath(new URL('..', import.meta.url));

function vendored(name) {
  const read = (file) => readFileSync(join(root, 'node_modules', name, file), 'utf8');
  const { version } = JSON.parse(read('package.json'));
  return { version, notice: `/*! ${name} ${version}\n\n${read('LICENSE').trim()}\n*/` };
}

const fingerprintjs = vendored('@fingerprintjs/fingerprintjs');
const botd = vendored('@fingerprintjs/botd');
const webVitals = vendored('web-vitals');

/** The licence's text would be half of measure.js. The package holds it, in dist/. */
const VITALS_NOTICE = `/*! web-vitals ${webVitals.version}, Copyright Google LLC. Licensed under the Apache License, Version 2.0: https://www.apache.org/licenses/LICENSE-2.0 */`;

function checkSize(name, source, limit) {
  const size = gzipSync(source).length;
  if (size > limit) throw new Error(`${name} is ${size} bytes gzipped; the limit is ${limit}.`);
  console.log(`${name}: ${Buffer.byteLength(source)} bytes, ${size} gzipped`);
}

function bundle(entry, options) {
  const [{ text }] = buildSync({
    absWorkingDir: root,
    entryPoints: [entry],
    bundle: true,
    write: false,
    target: 'es2020',
    legalComments: 'none',
    banner: { js: `${fingerprintjs.notice}\n${botd.notice}` },
    ...options,
    define: { FINGERPRINTJS_VERSION: JSON.stringify(fingerprintjs.version), ...options.define },
  }).outputFiles;
  if (text.includes('openfpcdn')) {
    throw new Error(`${entry} holds the vendor's monitoring call. Do not import load().`);
  }
  return text;
}

function buildScript() {
  const extra = (entry, format, js = '') =>
    bundle(`src/client/${entry}.entry.ts`, { format, minify: true, banner: { js } });
  const measure = extra('measure', 'esm', VITALS_NOTICE);
  // As `versionOf` in src/pages/script.routes.ts.
  const define = { MEASURE_VERSION: JSON.stringify(hash('sha256', measure, 'hex').slice(0, 12)) };
  const source = bundle('src/client/tag.ts', { format: 'iife', minify: true, define });
  checkSize('client.js', source, MAX_GZIPPED_BYTES);
  checkSize('measure.js', measure, MAX_MEASURE_BYTES);
  const sources = {
    MEASURE_SOURCE: measure,
    AGENT_SOURCE: source,
    WORKER_SOURCE: extra('worker', 'iife'),
    PRIVATE_MODE_SOURCE: extra('private-mode', 'esm', vendored('detectincognitojs').notice),
  };
  // Renamed into place, so that a running test or watcher never reads half a file.
  const target = join(root, 'src/pages/agent.generated.ts');
  const draft = `${target}.${process.pid}`;
  writeFileSync(
    draft,
    '// Written by scripts/build-agent.js from src/client.\n' +
      Object.entries(sources)
        .map(([name, text]) => `export const ${name}: string = ${JSON.stringify(text)};\n`)
        .join(''),
  );
  renameSync(draft, target);
}

function buildEntry(format) {
  const folder = join(root, 'dist', format, 'client');
  for (const file of readdirSync(folder)) {
    if (!PUBLIC_TYPES.includes(file)) rmSync(join(folder, file), { recursive: true });
  }
  // The node platform makes the CommonJS exports visible to `import`; the code is the same.
  const options = { format, platform: 'node', mainFields: ['module', 'main'] };
  // The import stays, for the host's bundler to split at.
  const index = bundle('src/client/index.ts', { ...options, external: ['*/measure.entry.js'] });
  const measure = bundle('src/client/measure.entry.ts', {
    ...options,
    banner: { js: webVitals.notice },
  });
  writeFileSync(join(folder, 'index.js'), index);
  writeFileSync(join(folder, 'measure.entry.js'), measure);
}

if (process.argv.includes('--dist')) ['esm', 'cjs'].forEach(buildEntry);
else buildScript();
