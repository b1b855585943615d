import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { DataSourceOptions } from 'typeorm';
import { resolveConfig } from '../config/config.js';
import type { FingerprintOptions } from '../config/options.js';
import { connect, type Connection } from '../core/connection.js';
import { UrlReader } from '../intake/url.js';
import { PrivacyService } from '../privacy/privacy.service.js';
import { RecordStore } from '../recording/store.js';
import { Writer } from '../recording/writer.js';
import type { Database } from '../storage/database.js';
import { Secret } from '../storage/secret.js';
import { Reporter } from '../support/reporter.js';
import { messageOf } from '../support/text.js';

const CONNECT_MS = 10_000;

/** A connection that changes nothing by being opened, and prints nothing. */
export async function open(options: DataSourceOptions, mayCreate: boolean): Promise<Connection> {
  if (options.type === 'better-sqlite3' && !mayCreate && !existsSync(options.database)) {
    const path = resolve(options.database);
    throw new Error(`There is no SQLite database at ${path}. Only "migrate" creates one.`);
  }
  const defaults = { enableWAL: false, connectTimeoutMS: CONNECT_MS };
  const quiet = {
    logging: false,
    logger: undefined,
    verbose: undefined,
    debug: false,
    maxQueryExecutionTime: undefined,
    cache: false,
    installExtensions: false,
    extensions: undefined,
  };
  try {
    return await connect({ ...defaults, ...options, ...quiet });
  } catch (error) {
    throw new Error(`Could not connect to the database: ${messageOf(error)}`, { cause: error });
  }
}

/** Not a whole engine, whose scheduled jobs would start in the middle of a long command. */
export async function privacyOf(
  database: Database,
  privacy?: FingerprintOptions['privacy'],
): Promise<PrivacyService> {
  const config = resolveConfig({ privacy });
  const secret = await Secret.load(database);
  const reporter = new Reporter(console);
  const store = new RecordStore({ config, database, reporter, secret });
  const writer = new Writer(store, config.writes, reporter);
  // Running apps notice by the epoch in the database that their caches are void.
  const caches = { clear: () => undefined, forgetUrls: () => Promise.resolve() };
  const urls = new UrlReader(config);
  return new PrivacyService({ config, database, writer, salted: secret.salted, urls, caches });
}
