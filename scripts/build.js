// Builds dist/ twice: Nest 12 under Jest can only import, and Nest 11 under Jest can only require.
import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';

const run = (...args) => execFileSync(process.execPath, args, { stdio: 'inherit' });
const tsc = 'node_modules/typescript/bin/tsc';

rmSync('dist', { recursive: true, force: true });
run('scripts/build-agent.js');
run(tsc, '-p', 'tsconfig.json');
run(tsc, '-p', 'tsconfig.cjs.json', '--noCheck');
run('scripts/build-agent.js', '--dist');
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
