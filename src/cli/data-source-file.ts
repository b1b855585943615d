import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DataSource, type DataSourceOptions } from 'typeorm';
import { InputError } from '../support/input-error.js';
import { isObject, messageOf } from '../support/text.js';

const TYPESCRIPT_REMEDY =
  'Name the compiled .js file instead, or give Node a TypeScript loader: ' +
  'NODE_OPTIONS="--import tsx" npx nest-fingerprint ...';

async function load(path: string): Promise<unknown> {
  const require = createRequire(path);
  // A loader such as ts-node/register hooks `require` only.
  const hooked = /\.c?ts$/.test(path) && extname(path) in require.extensions;
  try {
    return await import(pathToFileURL(path).href);
  } catch (error) {
    if (hooked) return { default: require(path) as unknown };
    throw error;
  }
}

/** CommonJS exports arrive under `default`, and a compiled default export under a second one. */
async function dataSourcesIn(exported: unknown, depth = 2): Promise<DataSource[]> {
  const value: unknown = await exported;
  if (!isObject(value)) return [];
  if (value['@instanceof'] === Symbol.for('DataSource')) return [value as unknown as DataSource];
  if (depth === 0) return [];
  const inner = Object.values(value).map((one) => dataSourcesIn(one, depth - 1));
  return (await Promise.all(inner)).flat();
}

/**
 * Many such files call `initialize()` themselves, which would run the host's `dropSchema`,
 * `synchronize` and `migrationsRun`. This process never needs those, and nothing connects while
 * the file loads. What the file prints, as dotenv does, is kept out of the command's result.
 */
async function harmlessly<T>(work: () => Promise<T>): Promise<T> {
  const { prototype } = DataSource;
  const skip = (): Promise<never[]> => Promise.resolve([]);
  Object.assign(prototype, { dropDatabase: skip, synchronize: skip, runMigrations: skip });
  // eslint-disable-next-line @typescript-eslint/unbound-method -- only kept to be put back
  const [initialize, write] = [prototype.initialize, process.stdout.write];
  prototype.initialize = function () {
    return Promise.resolve(this);
  };
  process.stdout.write = process.stderr.write.bind(process.stderr);
  try {
    return await work();
  } finally {
    prototype.initialize = initialize;
    process.stdout.write = write;
  }
}

/** The options of the one data source that the file exports: by default, by name or as a promise. */
export async function optionsFromFile(file: string): Promise<DataSourceOptions> {
  const path = resolve(file);
  if (!existsSync(path)) throw new InputError(`There is no data source file at ${file}.`);
  const found = await harmlessly(() => dataSourcesIn(load(path))).catch((error: unknown) => {
    const remedy = /\.[cm]?ts$/.test(path) ? `\n${TYPESCRIPT_REMEDY}` : '';
    throw new Error(`${file} could not be loaded: ${messageOf(error)}${remedy}`);
  });
  const [dataSource, ...others] = new Set(found);
  if (dataSource && others.length === 0) return dataSource.options;
  throw new InputError(
    `${file} must export exactly one DataSource, as in "export default new DataSource(options)". ` +
      `It exports ${dataSource ? others.length + 1 : 'none'}.`,
  );
}
