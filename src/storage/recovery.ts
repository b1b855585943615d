import type { DataSource } from 'typeorm';
import { messageOf } from '../support/text.js';
import type { Database } from './database.js';
import { byDialect } from './dialect.js';
import { failedAs, StorageError } from './errors.js';
import { tableNames } from './schema.js';
import { raw, type Sql, sql } from './sql.js';
import { execute, selectOne, type Work } from './work.js';

/** Whether any table of the library's is there. The host's entities may have such names too. */
function* hasTables(dataSource: DataSource): Work<boolean> {
  const { entityMetadatas } = dataSource;
  const hosts = entityMetadatas.filter((one) => one.synchronize).map((one) => one.tableName);
  return (yield* tableNames(dataSource)).some(
    (name) => name.startsWith('fingerprint_') && !hosts.includes(name),
  );
}

/**
 * The same database, which outlives `synchronize(true)`: when all its tables are gone, it calls
 * `rebuild` and runs the work again. While some are left, they are being dropped or restored, or
 * were lost, and empty ones in their place would hide that.
 */
export function recovering(
  database: Database,
  dataSource: DataSource,
  rebuild: () => Promise<unknown>,
): Database {
  let mending: Promise<void> | undefined;
  let unfinished = false;

  async function mend(): Promise<void> {
    if (!unfinished && (await database.read(() => hasTables(dataSource)))) return;
    unfinished = true;
    await rebuild();
    unfinished = false;
  }

  async function attempt<T>(run: () => Promise<T>): Promise<T> {
    try {
      return await run();
    } catch (error) {
      if (!dataSource.isInitialized)
        throw new StorageError('the app has closed its data source', 'missing');
      if (!failedAs(error, 'missing')) throw error;
      await (mending ??= mend().finally(() => (mending = undefined))).catch((cause: unknown) => {
        throw new StorageError(`the library's tables are gone: ${messageOf(cause)}`, 'missing');
      });
      return run();
    }
  }

  return {
    dialect: database.dialect,
    read: (work, lane) => attempt(() => database.read(work, lane)),
    write: (work, lane) => attempt(() => database.write(work, lane)),
  };
}

/**
 * TRUNCATE can make a table give out its ids again, and a new URL would inherit the counts and
 * events of an old one. True if the URLs are gone while such rows are left.
 */
export function* skipLostUrlIds(): Work<boolean> {
  const used = yield* selectOne<Record<string, number | null>>(
    raw(`SELECT (SELECT max(url_id) FROM fingerprint_counts) AS counts,
      (SELECT max(url_id) FROM fingerprint_events) AS events`),
  );
  const last = Math.max(used?.counts ?? 0, used?.events ?? 0);
  if (last === 0) return false;
  if (yield* selectOne(raw('SELECT id FROM fingerprint_urls ORDER BY id LIMIT 1'))) return false;
  const sequence = raw(`pg_get_serial_sequence('fingerprint_urls', 'id')`);
  const insert = (): Sql => sql`INSERT INTO fingerprint_urls (id, hash) VALUES (${last}, '')`;
  yield* execute(
    byDialect({
      sqlite: insert,
      mysql: insert,
      postgres: () => sql`SELECT setval(${sequence}, GREATEST(${last}, nextval(${sequence})))`,
    }),
    raw(`DELETE FROM fingerprint_urls WHERE hash = ''`),
  );
  return true;
}
