// Compares two sets of declarations by structure, so that a type may be renamed or split.
// Assignability would not do: it lets an option vanish, and refuses a new kind of event.
import ts from 'typescript';

const { Any, Never, Null, Object: ObjectType, Intersection, TypeParameter } = ts.TypeFlags;
const { Undefined, Unknown, Void } = ts.TypeFlags;
const OPTIONS = { strict: true, lib: ['lib.es2022.d.ts'], types: [] };
const REPORTS = ['/before.d.ts', '/after.d.ts'];
const libraries = new Map();

function compile(texts, stubs = '') {
  const files = new Map(REPORTS.map((name, i) => [name, `${texts[i]}\nexport {};`]));
  files.set('/stubs.d.ts', stubs);
  const host = ts.createCompilerHost(OPTIONS);
  const read = host.getSourceFile;
  host.getSourceFile = (name, target) => {
    if (files.has(name)) return ts.createSourceFile(name, files.get(name), target);
    if (!libraries.has(name)) libraries.set(name, read(name, target));
    return libraries.get(name);
  };
  return ts.createProgram([...files.keys()], OPTIONS, host);
}

/** Other packages' types are in no report. Each gets a stand-in that equals only itself. */
function load(texts) {
  const first = compile(texts);
  const checker = first.getTypeChecker();
  const foreign = new Set();
  function visit(node) {
    const name = ts.isExpressionWithTypeArguments(node) ? node.expression : node.typeName;
    if (name?.text && !checker.resolveName(name.text, node, ts.SymbolFlags.All, false)) {
      foreign.add(name.text);
    }
    ts.forEachChild(node, visit);
  }
  for (const name of REPORTS) visit(first.getSourceFile(name));
  const stubs = [...foreign].map((name) => `interface ${name}<A = 0, B = 0> { is${name}: [A, B] }`);
  return compile(texts, stubs.join('\n'));
}

const isOwn = (symbol) => REPORTS.includes(symbol?.declarations?.[0]?.getSourceFile().fileName);
const isOptional = (symbol) => Boolean(symbol.flags & ts.SymbolFlags.Optional);
const isForeign = (type) =>
  type.objectFlags & (ts.ObjectFlags.Interface | ts.ObjectFlags.Reference) && !isOwn(type.symbol);
const membersOf = (type) => (type.isUnion() ? type.types : [type]);
const fewest = (lists) => lists.reduce((a, b) => (b.length < a.length ? b : a));
const FLIPPED = { in: 'out', out: 'in', either: 'either' };

/** A `way` says who makes a value: the program (`in`), the library (`out`), or `either`. */
class Comparison {
  open = [];

  constructor(checker) {
    this.checker = checker;
  }

  types(old, now, way, path) {
    if (old === now || now.flags & Any || (way !== 'in' && old.flags & (Void | Unknown))) return [];
    if (this.open.some((pair) => pair.old === old && pair.now === now && pair.way === way))
      return [];
    this.open.push({ old, now, way });
    const losses = this.unions(old, now, way, path);
    this.open.pop();
    return losses;
  }

  unions(old, now, way, path) {
    const losses = membersOf(old).flatMap((member) => {
      // An output may become certain.
      if (way !== 'in' && member.flags & Undefined) return [];
      const tries = membersOf(now).map((other) => this.member(member, other, way, path));
      const alike = tries.filter(Boolean);
      return alike.length > 0 ? fewest(alike) : `${path} lost ${this.checker.typeToString(member)}`;
    });
    for (const [flag, word] of [
      [Null, 'null'],
      [Undefined, 'undefined'],
    ]) {
      const has = (type) => membersOf(type).some((member) => member.flags & flag);
      if (way === 'out' && has(now) && !has(old)) losses.push(`${path} may now be ${word}`);
    }
    return [...new Set(losses)];
  }

  /** Gives null for types of different kinds. */
  member(old, now, way, path) {
    const { checker } = this;
    if (old === now) return [];
    const both = (flags) => old.flags & flags && now.flags & flags;
    if (both(TypeParameter)) {
      const [was, is] = [old, now].map((type) => type.getConstraint() ?? checker.getUnknownType());
      return this.types(was, is, 'in', path);
    }
    if (now.flags & Unknown) return way === 'out' ? null : [];
    if (!both(ObjectType | Intersection)) {
      const widened =
        old.flags & Never || (old.isLiteral() && checker.getBaseTypeOfLiteralType(old) === now);
      return widened ? [] : null;
    }
    if (!isForeign(old) && !isForeign(now)) return this.objects(old, now, way, path);
    const arrays = way !== 'out' && checker.isArrayType(old) && checker.isArrayType(now);
    if (arrays || (old.target && old.target === now.target)) {
      const [was, is] = [old, now].map((type) => checker.getTypeArguments(type));
      return was.flatMap((type, i) => this.types(type, is[i], way, path));
    }
    const fits = way === 'out' ? [now, old] : [old, now];
    return checker.isTypeAssignableTo(...fits) ? [] : null;
  }

  objects(old, now, way, path) {
    const { checker } = this;
    const losses = old.getProperties().flatMap((was) => {
      const is = now.getProperties().find(({ name }) => name === was.name);
      const inner = `${path}.${was.name}`;
      if (!is) return `${inner} is gone`;
      // Inherited from a built-in class, or another view of this class.
      if (was.name === 'prototype') return [];
      if (was.valueDeclaration && was.valueDeclaration === is.valueDeclaration) return [];
      if (way === 'in' && isOptional(was) && !isOptional(is)) return `${inner} is now required`;
      return this.types(checker.getTypeOfSymbol(was), checker.getTypeOfSymbol(is), way, inner);
    });
    for (const is of way === 'in' ? now.getProperties() : []) {
      // getProperty does not find those that a symbol names.
      if (!isOptional(is) && !old.getProperties().some(({ name }) => name === is.name))
        losses.push(`${path}.${is.name} is now required`);
    }
    const [values, valuesNow] = [old, now].map((type) => type.getStringIndexType());
    if (values && !valuesNow) losses.push(`${path} lost its free keys`);
    else if (values) losses.push(...this.types(values, valuesNow, way, `${path}[]`));
    for (const kind of [ts.SignatureKind.Call, ts.SignatureKind.Construct]) {
      for (const was of checker.getSignaturesOfType(old, kind)) {
        const tries = checker
          .getSignaturesOfType(now, kind)
          .map((is) => this.calls(was, is, way, path));
        losses.push(...(tries.length > 0 ? fewest(tries) : [`${path} can no longer be called`]));
      }
    }
    return losses;
  }

  calls(was, is, way, path) {
    const { checker } = this;
    const needed = ({ parameters }) =>
      parameters.filter(
        ({ valueDeclaration: node }) => node && !node.questionToken && !node.dotDotDotToken,
      ).length;
    if (way === 'out' && needed(is) > needed(was)) return [`${path} requires more arguments`];
    const losses = was.parameters.flatMap((parameter, i) => {
      if (!is.parameters[i]) return `${path} lost argument ${i + 1}`;
      const [old, now] = [parameter, is.parameters[i]].map((one) => checker.getTypeOfSymbol(one));
      return this.types(old, now, FLIPPED[way], `${path}(argument ${i + 1})`);
    });
    return [...losses, ...this.types(was.getReturnType(), is.getReturnType(), way, `${path}()`)];
  }
}

export function typeLosses(before, after, exported) {
  const program = load([before, after]);
  const checker = program.getTypeChecker();
  const comparison = new Comparison(checker);
  const { Type, Value } = ts.SymbolFlags;
  return [...exported].flatMap((name) => {
    const [old, now] = REPORTS.map((file) => program.getSourceFile(file).locals.get(name));
    const [was, is] = [old, now].map((symbol) => symbol && checker.getExportSymbolOfSymbol(symbol));
    if (!is) return `${name} is gone`;
    // Which way a type goes shows where a function or class uses it.
    const [kind, typeOf, way] =
      was.flags & Value
        ? [Value, checker.getTypeOfSymbol, 'out']
        : [Type, checker.getDeclaredTypeOfSymbol, 'either'];
    return is.flags & kind
      ? comparison.types(typeOf(was), typeOf(is), way, name)
      : `${name} is gone`;
  });
}
