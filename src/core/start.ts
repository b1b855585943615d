import type { DataSource, DataSourceOptions } from 'typeorm';
import type { Config } from '../config/config.js';
import { Locator } from '../intake/locator.js';
import { scriptTag } from '../pages/script.js';
import { RecordStore } from '../recording/store.js';
import { SignalRegistry } from '../risk/registry.js';
import { migrate, verifySchema } from '../storage/migrate.js';
import { whenSlow } from '../storage/migrations/progress.js';
import { recovering } from '../storage/recovery.js';
import { hasOtherTables } from '../storage/schema.js';
import { Secret } from '../storage/secret.js';
import type { Salted } from '../support/digest.js';
import { type Logger, Reporter } from '../support/reporter.js';
import { connect, type Connection, losesPrimary } from './connection.js';

const SHORT_KEY =
  'A key in api.keys is under 24 characters and can be guessed. Use a long random one.';

const NO_RESTORE =
  "Set replication.restoreNodeTimeout on the data source. Without it, mysql2 drops the primary for good after five failed connections, which the library's retries reach in a short outage.";

const REBUILT =
  "The library's tables were dropped while the app was running, and were created again, empty.";

const SHARED_SCHEMA =
  "The library's tables stand beside others, where `drizzle-kit push` and `prisma db push` drop them. Give it a place of its own: ?schema=fingerprint in a PostgreSQL URL, or else another database or file. If no such tool runs there, give dataSource as options instead of a URL.";

/** What exists before anything can be recorded. */
export interface Started {
  config: Config;
  connection: Connection;
  reporter: Reporter;
  salted: Salted;
  store: RecordStore;
  locator: Locator;
  registry: SignalRegistry;
}

/** Opens the files and the database, migrates, and warns of what will go wrong. */
export async function start(
  config: Config,
  dataSource: DataSource | DataSourceOptions | string,
  logger: Logger,
): Promise<Started> {
  const reporter = new Reporter(logger, config.onError);
  if (config.api?.keys.some((key) => key.length < 24)) reporter.warnOnce(SHORT_KEY);
  // Labels beyond their limits must stop the start, not each view.
  scriptTag(config, '', {});
  const registry = new SignalRegistry(config.risk, reporter);
  const locator = await Locator.open(config, reporter);
  const connection = await connect(dataSource, (message) => reporter.warnOnce(message));
  if (losesPrimary(connection.dataSource)) reporter.warnOnce(NO_RESTORE);
  try {
    const onProgress = whenSlow((line) => logger.warn(line));
    const prepare = (): Promise<unknown> =>
      config.schema === 'migrate'
        ? migrate(connection.database, connection.dataSource, { onProgress })
        : verifySchema(connection.database);
    await prepare();
    const secret = await Secret.load(connection.database);
    const { salted } = secret;
    const database = recovering(connection.database, connection.dataSource, async () => {
      await prepare();
      reporter.warnOnce(REBUILT);
    });
    const byUrl = typeof dataSource === 'string';
    if (byUrl && (await database.read(() => hasOtherTables(connection.dataSource))))
      reporter.warnOnce(SHARED_SCHEMA);
    const store = new RecordStore({ config, database, reporter, secret });
    await database.read(() => store.refresh());
    return {
      config,
      reporter,
      salted,
      store,
      locator,
      registry,
      connection: { ...connection, database },
    };
  } catch (error) {
    await connection.close();
    throw error;
  }
}
