import { pathToFileURL } from 'node:url';
import { testDatabase } from '../support/app.js';
import { cli, connect, appFile } from '../support/cli.js';

describe('a data source file', () => {
  const esm = `import { DataSource } from 'typeorm';`;
  const cjs = `const { DataSource } = require('typeorm');`;

  test.each([
    ['default.mjs', `${esm} export default new DataSource(OPTIONS);`],
    [
      'named.mjs',
      `${esm} export const options = OPTIONS, source = new DataSource(options); export default source;`,
    ],
    ['promised.mjs', `${esm} export const source = new DataSource(OPTIONS).initialize();`],
    ['plain.cjs', `${cjs} module.exports = new DataSource(OPTIONS);`],
    ['compiled.js', `${cjs} exports.__esModule = true; exports.default = new DataSource(OPTIONS);`],
    [
      'busy.cjs',
      `${cjs} console.log('loaded'); setInterval(() => {}, 1000);
      const source = new DataSource(OPTIONS); setTimeout(() => source.initialize()); module.exports = { source };`,
    ],
  ])("%s is read for its options, and the host's tables stay", async (name, source) => {
    const database = await testDatabase();
    const dataSource = await connect(database);
    await dataSource.query('CREATE TABLE orders (id integer)');
    const options = `{ ...${JSON.stringify(database)}, logging: true,
      dropSchema: true, synchronize: true, migrationsRun: true,
      migrations: [class Host1700000000000 { up(runner) { return runner.query('DROP TABLE orders'); } }] }`;
    const file = appFile(name, source.replace('OPTIONS', options));
    const result = await cli(['migrate', '-d', file, '--json'], { DATABASE_URL: 'not a URL' });
    expect(result).toMatchObject({ code: 0 });
    expect(JSON.parse(result.stdout).applied).not.toEqual([]);
    const tables = `SELECT name FROM sqlite_master WHERE name IN ('orders', 'migrations', 'fingerprint_events')`;
    expect(await dataSource.query(tables)).toEqual([
      { name: 'orders' },
      { name: 'fingerprint_events' },
    ]);
  });

  test('in TypeScript needs a loader, and the error says so', async () => {
    const database = JSON.stringify(await testDatabase());
    // An enum is beyond the type stripping of newer Node versions too.
    const file = appFile(
      'source.ts',
      `${esm} enum A { b }\nexport default new DataSource(${database});`,
    );
    const bare = await cli(['migrate', '-d', file]);
    expect(bare).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/compiled \.js.*--import/),
    });

    const hook = appFile(
      'hook.cjs',
      `require.extensions['.ts'] = (module, file) => module._compile(require('esbuild')
        .transformSync(require('fs').readFileSync(file, 'utf8'), { loader: 'ts', format: 'cjs' }).code, file);`,
    );
    const loaded = await cli(['migrate', '-d', file], {
      NODE_OPTIONS: `--import ${pathToFileURL(hook)}`,
    });
    expect(loaded).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Applied/) });
  });

  test('must exist and export one data source', async () => {
    const source = `new DataSource({ type: 'better-sqlite3', database: ':memory:' })`;
    for (const [file, message] of [
      ['missing.js', /no data source file at missing\.js/],
      [appFile('none.mjs', `export default { type: 'postgres' };`), /exports none/],
      [appFile('two.mjs', `${esm} export const a = ${source}, b = ${source};`), /exports 2/],
    ]) {
      const result = await cli(['stats', '-d', file]);
      expect(result).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
    }
  });
});
