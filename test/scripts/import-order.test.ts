import { execFileSync } from 'node:child_process';

/** What the project's own lint says of the imports, if this text stood in this file. */
const LINT = `
  import { ESLint } from 'eslint';
  import ts from 'typescript-eslint';
  const eslint = new ESLint({ overrideConfig: ts.configs.disableTypeChecked });
  const said = [];
  for (const [filePath, text] of JSON.parse(process.argv[1])) {
    const [{ messages }] = await eslint.lintText(text, { filePath });
    said.push(messages.filter((m) => /import/.test(m.ruleId) && m.severity === 2).map((m) => m.message).join());
  }
  console.log(JSON.stringify(said));`;

test('a wrong import fails the lint', () => {
  const cases = [
    ['src/recording/x.ts', `import '../intake/url.js';`, /^$/],
    ['src/intake/x.ts', `import '../recording/writer.js';`, /intake may not import recording/],
    ['src/config/x.ts', `import type { A } from '../risk/lists.js';`, /config may not import risk/],
    ['src/model/x.ts', `type A = import('../core/engine.js').Engine;`, /may not import core/],
    ['src/api/x.ts', `export * from '../admin/routes.js';`, /api may not import admin/],
    ['src/core/x.ts', `import '../index.js';`, /core may not import/],
    ['src/recording/batch.ts', `import type { A } from './store.js';`, /closes a circle/],
    ['src/unplaced/x.ts', '', /Give this folder a place/],
    ['src/core/x.ts', `import '@nestjs/core';`, /Only src\/nest/],
  ];
  const args = ['--input-type=module', '-e', LINT, JSON.stringify(cases)];
  expect(JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }))).toEqual(
    cases.map(([, , said]) => expect.stringMatching(said)),
  );
});
