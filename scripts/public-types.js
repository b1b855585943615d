// Finds the declarations that the package's entry points reach.
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import ts from 'typescript';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

/** Each import path, with its declaration file under `folder`, which stands for dist/esm. */
function entryFiles(folder) {
  return Object.entries(manifest.exports)
    .filter(([, target]) => target.import)
    .map(([path, target]) => [
      manifest.name + path.slice(1),
      resolve(join(folder, target.import.types.replace('./dist/esm/', ''))),
    ]);
}

/**
 * `entries` maps each import path to its export names. `reached` holds the top-level statements
 * and the import and export specifiers that those need, in the package's own files.
 */
export function publicTypes(folder) {
  const files = entryFiles(folder);
  const options = { module: ts.ModuleKind.NodeNext, noLib: true, types: [] };
  // Other packages are not loaded: their names stay names.
  const host = ts.createCompilerHost(options);
  host.resolveModuleNameLiterals = (literals, from) =>
    literals.map(({ text }) => ({
      resolvedModule: text.startsWith('.')
        ? { resolvedFileName: resolve(from, '..', text.replace(/js$/, 'd.ts')), extension: '.d.ts' }
        : undefined,
    }));
  const roots = files.map(([, file]) => file);
  return walk(ts.createProgram(roots, options, host), files);
}

function walk(program, files) {
  const checker = program.getTypeChecker();
  const reached = new Set();

  function follow(symbol) {
    for (const declaration of symbol?.declarations ?? []) {
      if (ts.isSourceFile(declaration)) continue;
      const statement = ts.findAncestor(declaration, (node) => ts.isSourceFile(node.parent));
      if (symbol.flags & ts.SymbolFlags.Alias) {
        reached.add(statement).add(declaration);
        follow(checker.getImmediateAliasedSymbol(symbol));
      } else if (!reached.has(statement)) {
        reached.add(statement);
        visit(statement);
      }
    }
  }

  function visit(node) {
    if (ts.isIdentifier(node)) follow(checker.getSymbolAtLocation(node));
    ts.forEachChild(node, visit);
  }

  const entries = new Map();
  for (const [path, file] of files) {
    const symbols = checker.getExportsOfModule(
      checker.getSymbolAtLocation(program.getSourceFile(file)),
    );
    symbols.forEach(follow);
    const label = (symbol) =>
      symbol.declarations.some(ts.isTypeOnlyExportDeclaration)
        ? `type ${symbol.name}`
        : symbol.name;
    entries.set(path, symbols.map(label).sort());
  }
  return { entries, reached };
}

/** The text of each declaration file that is needed, without what no entry point reaches. */
export function trimmedDeclarations(folder) {
  const { reached } = publicTypes(folder);
  const printer = ts.createPrinter({ newLine: ts.NewLineKind.LineFeed });
  const dropUnreached = (node) => {
    const optional =
      ts.isImportSpecifier(node) ||
      ts.isExportSpecifier(node) ||
      (node.parent && ts.isSourceFile(node.parent));
    if (optional && !reached.has(node)) return undefined;
    return ts.visitEachChild(node, dropUnreached, undefined);
  };
  const sources = new Set([...reached].map((node) => node.getSourceFile()));
  // Without `export {}`, a declaration file exports its unexported declarations too.
  return [...sources].map((source) => [
    source.fileName,
    `${printer.printFile(dropUnreached(source))}export {};\n`,
  ]);
}
