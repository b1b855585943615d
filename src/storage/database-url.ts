import type { DataSourceOptions } from 'typeorm';
import { InputError } from '../support/input-error.js';

/** Tells a URL, also one that is not supported, from the name of a data source. */
export function isDatabaseUrl(text: string): boolean {
  return /:\/\/|^(sqlite|file):/.test(text);
}

/** Of several the last counts, so that one can be appended to the app's own URL. */
function parameter(url: string, ...names: string[]): string | undefined {
  const query = new URLSearchParams(/\?[^?]*$/.exec(url)?.[0]);
  return names.flatMap((name) => query.getAll(name)).at(-1);
}

/** TypeORM drops a MySQL URL's query, and would connect in clear text where TLS was asked for. */
function mysqlTls(url: string): { ssl?: object } {
  const value = parameter(url, 'ssl', 'sslmode', 'ssl-mode', 'sslaccept');
  if (value === undefined || /^(false|0|disabled?|prefer(red)?)$/i.test(value)) return {};
  if (!value.startsWith('{'))
    return { ssl: { rejectUnauthorized: !/^(required?|accept_invalid_certs)$/i.test(value) } };
  try {
    return { ssl: JSON.parse(value) as object };
  } catch {
    throw new InputError("The database URL's ssl parameter is not valid JSON.");
  }
}

export function optionsFromUrl(url: string): DataSourceOptions {
  if (/^postgres(ql)?:\/\//.test(url))
    return { type: 'postgres', url, schema: parameter(url, 'schema') || undefined };
  if (/^(mysql|mariadb):\/\//.test(url)) return { type: 'mysql', url, ...mysqlTls(url) };
  const file = /^sqlite:(?:\/\/)?(.+)/.exec(url)?.[1];
  if (file) return { type: 'better-sqlite3', database: file };
  throw new InputError(
    'A database URL starts with postgres://, mysql:// or sqlite:. Beside another kind of database, ' +
      'give the library a file of its own: sqlite:fingerprint.sqlite.',
  );
}
