// Builds dist/ twice: Nest 12 under Jest can only import, and Nest 11 under Jest can only require.
// Does nothing if no input has changed, so every script that needs dist/ can ask for it.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join, relative } from 'node:path';

const AGENT = join('src', 'pages', 'agent.generated.ts');
const STAMP = 'dist/inputs.sha256';
const FORMATS = ['esm', 'cjs'];

const run = (...args) => execFileSync(process.execPath, args, { stdio: ['ignore', 2, 2] });
const tsc = (...args) => run('node_modules/typescript/bin/tsc', ...args);
const remove = (path) => fs.rmSync(path, { recursive: true, force: true });
const filesIn = (folder) =>
  fs
    .readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => /\.[jt]s$/.test(path));

function hashInputs() {
  const hash = createHash('sha256');
  const settings = ['package.json', 'package-lock.json', 'tsconfig.json', 'tsconfig.cjs.json'];
  for (const file of [...settings, ...filesIn('scripts'), ...filesIn('src')].sort()) {
    if (file !== AGENT) hash.update(`${file}\0`).update(fs.readFileSync(file));
  }
  return hash.digest('hex');
}

/** tsc moves an `import()` into a callback, where a bundler no longer sees that it may fail. */
function requireDirectly(file) {
  const deferred = /Promise\.resolve\(\)\.then\(\(\) => __importStar\((require\(.+?\))\)\)/;
  const text = fs.readFileSync(file, 'utf8');
  if (!deferred.test(text)) throw new Error(`${file} has no optional import.`);
  fs.writeFileSync(file, text.replace(deferred, '$1'));
}

async function compile(draft) {
  const [esm, cjs, types] = [...FORMATS, 'types'].map((name) => join(draft, name));
  tsc('-p', 'tsconfig.json', '--outDir', esm, '--declarationDir', types);
  tsc('-p', 'tsconfig.cjs.json', '--outDir', cjs, '--declaration', 'false', '--noCheck');
  fs.writeFileSync(join(cjs, 'package.json'), '{ "type": "commonjs" }\n');
  requireDirectly(join(cjs, 'nest/host-data-source.js'));
  // The command runs from the ESM build.
  remove(join(cjs, 'cli'));
  const { trimmedDeclarations } = await import('./public-types.js');
  for (const [file, text] of trimmedDeclarations(types)) {
    for (const folder of [esm, cjs]) fs.writeFileSync(join(folder, relative(types, file)), text);
  }
}

const inputs = hashInputs();
const built = [STAMP, AGENT].every(fs.existsSync) && fs.readFileSync(STAMP, 'utf8') === inputs;
if (!built) {
  console.error('Building the library into dist/.');
  remove(STAMP);
  run('scripts/build-agent.js');
  // Compiled aside and then moved, so that a running test or app still finds dist/ meanwhile.
  fs.mkdirSync('dist', { recursive: true });
  const draft = fs.mkdtempSync('dist/draft-');
  try {
    await compile(draft);
    for (const format of FORMATS) {
      remove(join('dist', format));
      fs.renameSync(join(draft, format), join('dist', format));
    }
  } finally {
    remove(draft);
  }
  run('scripts/build-agent.js', '--dist');
  fs.writeFileSync(STAMP, inputs);
}
