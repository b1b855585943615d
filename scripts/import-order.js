// The lint rule that keeps imports under src/ running one way. Imports of types count too.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import ts from 'typescript';

const SOURCE = resolve(import.meta.dirname, '../src');
const nameOf = (file) => relative(SOURCE, file).split(sep).join('/');
const folderOf = (file) => (nameOf(file).includes('/') ? nameOf(file).split('/')[0] : '.');

function importsOf(file, text) {
  return ts
    .preProcessFile(text)
    .importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName, pos }) => ({
      target: resolve(dirname(file), fileName.replace(/\.js$/, '.ts')),
      pos,
    }));
}

/** The files that lead from one to another. With the folders in order, a circle stays inside one. */
function wayBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from) || folderOf(from) !== folderOf(to) || !existsSync(from)) return undefined;
  seen.add(from);
  for (const { target } of importsOf(from, readFileSync(from, 'utf8'))) {
    const rest = wayBetween(target, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

/** `order` lists the folders in lines. A folder may import those on earlier lines. */
export function importOrder(order) {
  const lineOf = (folder) => order.findIndex((line) => line.includes(folder));

  function problemOf(file, target) {
    const [own, other] = [folderOf(file), folderOf(target)];
    if (own !== other) {
      const allowed = lineOf(other) >= 0 && lineOf(other) < lineOf(own);
      return !allowed && `${own} may not import ${other}, which does not come before it.`;
    }
    const way = wayBetween(target, file);
    return way && `This import closes a circle: ${[file, ...way].map(nameOf).join(' > ')}.`;
  }

  return {
    create: (context) => ({
      Program(node) {
        const { filename, sourceCode } = context;
        if (lineOf(folderOf(filename)) < 0)
          return context.report({ node, message: 'Give this folder a place in eslint.config.js.' });
        for (const { target, pos } of importsOf(filename, sourceCode.text)) {
          const message = problemOf(filename, target);
          if (message) context.report({ loc: sourceCode.getLocFromIndex(pos), message });
        }
      },
    }),
  };
}
