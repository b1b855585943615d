// Compiles each ts block of the docs against the built package, as a module of its own, and checks
// that relative links lead to files. Names that samples take as given: test/docs/ambient.d.ts.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

const FENCE = /^([ \t]*)(`{3,})(\w*).*\n([^]*?)^[ \t]*\2[ \t]*$/gm;
const LINK = /\]\(<?([^)\s>]+)|^\[[^\]]+\]: +(\S+)|\b(?:src|href)="([^"]+)"/gm;

const pages = readdirSync('docs').map((name) => `docs/${name}`);
const problems = [];
const samples = new Map();
const lineAt = (text, index) => text.slice(0, index).split('\n').length;

for (const page of ['README.md', ...pages.filter((name) => name.endsWith('.md'))]) {
  if (!existsSync(page)) {
    problems.push(`${page} is missing.`);
    continue;
  }
  const text = readFileSync(page, 'utf8');
  for (const { 3: language, 4: code, index } of text.matchAll(FENCE)) {
    if (language !== 'ts' && language !== 'typescript') continue;
    // Padded, so that an error's line is its line in the page.
    const line = lineAt(text, index);
    samples.set(resolve(`${page}.${line}.ts`), '\n'.repeat(line) + code);
  }
  const prose = text.replace(FENCE, (code) => code.replace(/.+/g, '')).replace(/`.*?`/g, '');
  for (const match of prose.matchAll(LINK)) {
    const [path] = (match[1] ?? match[2] ?? match[3]).split(/[#?]/);
    if (/^([a-z]+:|\/\/|$)/.test(path)) continue;
    if (!existsSync(resolve(dirname(page), decodeURIComponent(path)))) {
      problems.push(`${page}:${lineAt(prose, match.index)}: the link ${path} leads to no file.`);
    }
  }
}

const { options } = ts.convertCompilerOptionsFromJson(
  {
    target: 'es2023',
    module: 'nodenext',
    moduleDetection: 'force',
    types: ['node'],
    strict: true,
    isolatedModules: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    skipLibCheck: true,
    noEmit: true,
  },
  '.',
);
const host = ts.createCompilerHost(options);
host.readFile = (file) => samples.get(resolve(file)) ?? ts.sys.readFile(file);
const program = ts.createProgram(['test/docs/ambient.d.ts', ...samples.keys()], options, host);
for (const { file, start, messageText } of ts.getPreEmitDiagnostics(program)) {
  const page = file && relative('.', file.fileName).replace(/\.\d+\.ts$/, '');
  const place = file ? `${page}:${lineAt(file.text, start)}: ` : '';
  problems.push(place + ts.flattenDiagnosticMessageText(messageText, '\n'));
}

for (const problem of problems) console.error(problem);
console.log(`Compiled ${samples.size} samples. Problems: ${problems.length}.`);
process.exitCode = problems.length > 0 ? 1 : 0;
