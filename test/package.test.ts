import { execFileSync, execSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

/** Runs in a plain Node, which finds the built package by its own name. */
function evaluate(code) {
  const script = `import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    console.log(JSON.stringify(await (async () => { ${code} })()));`;
  return JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', script], { encoding: 'utf8' }),
  );
}

test.each(['await import', 'require'])('entry points share their objects: %s', (load) => {
  const { names, unlikeV1, unlikeExpress } = evaluate(`
    const main = ${load}('nest-fingerprint');
    const unlike = (entry) => Object.keys(entry).filter((name) => entry[name] !== main[name]);
    return {
      names: [main, ${load}('nest-fingerprint/v1')].map(Object.keys),
      unlikeV1: unlike(${load}('nest-fingerprint/v1')),
      unlikeExpress: unlike(${load}('nest-fingerprint/express')),
    };`);
  expect(names[0]).toContain('FingerprintModule');
  expect(names[1]).toEqual(names[0]);
  expect(unlikeV1).toEqual([]);
  expect(unlikeExpress).toEqual(['createFingerprint']);
});

test('deep imports are closed', () => {
  const codes = evaluate(`
    const paths = ['dist/esm/core/engine.js', 'dist/cjs/index.js', 'express/router'];
    return Promise.all(paths.map((path) => import('nest-fingerprint/' + path).catch((e) => e.code)));`);
  expect(codes).toEqual(Array(3).fill('ERR_PACKAGE_PATH_NOT_EXPORTED'));
});

test.each(['express', 'testing'])('the %s entry loads no Nest package', (entry) => {
  const loaded = evaluate(
    `require('nest-fingerprint/${entry}'); return Object.keys(require.cache);`,
  );
  expect(loaded.some((file) => file.includes('typeorm'))).toBe(true);
  expect(loaded.filter((file) => /@nestjs|rxjs/.test(file))).toEqual([]);
});

describe('the tarball', () => {
  let files;
  beforeAll(() => {
    const output = execSync('npm pack --dry-run --json --ignore-scripts', { encoding: 'utf8' });
    files = Object.values<any>(JSON.parse(output))[0].files.map(({ path }) => path);
  });

  test('holds the build and the declarations of the public API only', () => {
    const expected =
      /^(LICENSE|README\.md|(dist\/cjs\/)?package\.json|dist\/(esm|cjs)\/.*\.(js|d\.ts))$/;
    expect(files.filter((file) => !expected.test(file))).toEqual([]);
    expect(files).toEqual(expect.arrayContaining(['LICENSE', manifest.bin['nest-fingerprint']]));
    const internal = /\/(admin|api|cli|support|drivers|migrations)\/.*\.d\.ts$|engine\.d\.ts$/;
    expect(files.filter((file) => internal.test(file))).toEqual([]);
  });

  test('imports each dependency, and nothing but those and the peers', () => {
    const imported = new Set<string>();
    for (const file of files.filter((one) => one.startsWith('dist/esm/'))) {
      const imports = /^(?:import|export) [^;'"]*from ['"](?!\.|node:)((?:@[^/]+\/)?[^/'"]+)/gm;
      for (const [, name] of readFileSync(file, 'utf8').matchAll(imports)) imported.add(name);
    }
    const own = [...imported].filter((name) => !(name in manifest.peerDependencies));
    expect(own.sort()).toEqual(Object.keys(manifest.dependencies));
  });
});

test('the lockfile names no registry', () => {
  expect(readFileSync('package-lock.json', 'utf8')).not.toContain('"resolved"');
});
