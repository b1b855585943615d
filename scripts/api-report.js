// Compares the built package's public API with api-report.md. With --update, rewrites that file.
// Either way it fails if anything is taken from a release's report.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import ts from 'typescript';
import { HELP } from '../dist/esm/cli/help.js';
import { resolveConfig } from '../dist/esm/config/config.js';
import { Engine } from '../dist/esm/core/engine.js';
import { apiLosses } from './api-losses.js';
import { publicTypes } from './public-types.js';

const REPORT = 'api-report.md';
const RELEASES = 'test/fixtures/releases';
const block = (language, text) => `\`\`\`${language}\n${text.trim()}\n\`\`\``;
const nameOf = (statement) => (statement.declarationList?.declarations[0] ?? statement).name.text;

const { entries, reached } = publicTypes('dist/esm');
const exported = new Set([...entries.values()].flat().map((name) => name.replace('type ', '')));

/** Without comments, private members or file names: changing those changes no contract. */
function declarations(wanted) {
  const printer = ts.createPrinter({ removeComments: true, newLine: ts.NewLineKind.LineFeed });
  return [...reached]
    .filter((node) => ts.isSourceFile(node.parent))
    .filter((node) => !ts.isImportDeclaration(node) && !ts.isExportDeclaration(node))
    .filter((node) => wanted(nameOf(node)))
    .map((node) => {
      const text = printer.printNode(ts.EmitHint.Unspecified, node, node.getSourceFile());
      return [nameOf(node), text.replace(/^ +private .*\n|^(export )?(declare )?/gm, '')];
    })
    .sort((a, b) => a.join(' ').localeCompare(b.join(' '), 'en'))
    .map(([, text]) => text)
    .join('\n\n');
}

async function routes() {
  const config = resolveConfig({
    admin: { links: true },
    api: { keys: ['k'.repeat(40)] },
  });
  const dataSource = { type: 'better-sqlite3', database: ':memory:' };
  const engine = await Engine.start(config, dataSource, console);
  await engine.close();
  return engine.routes.map(({ path, method }) => `${config.path}${path} ${method}`).sort();
}

const report = `${[
  '# Public API',
  'Written by `npm run api:update`. `npm run api:check` fails when the package differs from it.',
  ...[...entries].flatMap(([path, names]) => [`## ${path}`, block('text', names.join('\n'))]),
  '## Exported declarations',
  block(
    'ts',
    declarations((name) => exported.has(name)),
  ),
  '## Types that they reach',
  block(
    'ts',
    declarations((name) => !exported.has(name)),
  ),
  '## Routes',
  block('text', (await routes()).join('\n')),
  '## Command line',
  block('text', HELP),
].join('\n\n')}\n`;

if (process.argv.includes('--update')) {
  writeFileSync(REPORT, report);
} else if (readFileSync(REPORT, 'utf8') === report) {
  console.log(`The public API matches ${REPORT}.`);
} else {
  spawnSync('diff', ['-u', REPORT, '-'], { input: report, stdio: ['pipe', 2, 2] });
  console.error(`The public API differs from ${REPORT}. If that is meant, run npm run api:update.`);
  process.exitCode = 1;
}

for (const file of readdirSync(RELEASES).filter((name) => name.endsWith('.api-report.md'))) {
  const losses = apiLosses(readFileSync(`${RELEASES}/${file}`, 'utf8'), report);
  if (losses.length === 0) continue;
  console.error(`A program written for ${RELEASES}/${file} would break:`);
  for (const loss of losses) console.error(`  ${loss}`);
  process.exitCode = 1;
}
