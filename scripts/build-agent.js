// Bundles the browser agent with its libraries, which are not installed with the package.
//   node scripts/build-agent.js          the served scripts, as strings that the server imports
//   node scripts/build-agent.js --dist   nest-fingerprint/client, over what tsc wrote in dist/
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { buildSync } from 'esbuild';

const MAX_GZIPPED_BYTES = 28_000;
const PUBLIC_TYPES = ['index.d.ts', 'types.d.ts'];

const root = fileURLToPath(new URL('..', import.meta.url));

function vendored(name) {
  const read = (file) => readFileSync(join(root, 'node_modules', name, file), 'utf8');
  const { version } = JSON.parse(read('package.json'));
  return { version, notice: `/*! ${name} ${version}\n\n${read('LICENSE').trim()}\n*/` };
}

const fingerprintjs = vendored('@fingerprintjs/fingerprintjs');
const botd = vendored('@fingerprintjs/botd');

function bundle(entry, options) {
  const [{ text }] = buildSync({
    absWorkingDir: root,
    entryPoints: [entry],
    bundle: true,
    write: false,
    target: 'es2020',
    legalComments: 'none',
    banner: { js: `${fingerprintjs.notice}\n${botd.notice}` },
    define: { FINGERPRINTJS_VERSION: JSON.stringify(fingerprintjs.version) },
    ...options,
  }).outputFiles;
  if (text.includes('openfpcdn')) {
    throw new Error(`${entry} holds the vendor's monitoring call. Do not import load().`);
  }
  return text;
}

function buildScript() {
  const source = bundle('src/client/tag.ts', { format: 'iife', minify: true });
  const size = gzipSync(source).length;
  if (size > MAX_GZIPPED_BYTES) {
    throw new Error(`client.js is ${size} bytes gzipped; the limit is ${MAX_GZIPPED_BYTES}.`);
  }
  const extra = (entry, format, js = '') =>
    bundle(`src/client/${entry}.entry.ts`, { format, minify: true, banner: { js } });
  const sources = {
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
  console.log(`client.js: ${Buffer.byteLength(source)} bytes, ${size} gzipped`);
}

function buildEntry(format) {
  const folder = join(root, 'dist', format, 'client');
  for (const file of readdirSync(folder)) {
    if (!PUBLIC_TYPES.includes(file)) rmSync(join(folder, file));
  }
  // The node platform makes the CommonJS exports visible to `import`; the code is the same.
  const options = { format, platform: 'node', mainFields: ['module', 'main'] };
  writeFileSync(join(folder, 'index.js'), bundle('src/client/index.ts', options));
}

if (process.argv.includes('--dist')) ['esm', 'cjs'].forEach(buildEntry);
else buildScript();
