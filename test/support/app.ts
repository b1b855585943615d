import { jest } from '@jest/globals';
import { Client } from './client.js';
import { createDatabase } from './databases.js';
import { expressHost } from './hosts.js';

export const ADAPTERS = ['express', 'nest', 'fastify'];

const cleanups: (() => Promise<unknown>)[] = [];

afterEach(async () => {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
});

/** Runs after the current test, before whatever was set up earlier is taken down. */
export function afterTest(cleanup: () => any) {
  cleanups.push(cleanup);
}

/** The data source options of a new database that lasts for the current test. */
export async function testDatabase(dialect = 'sqlite') {
  const database = await createDatabase(dialect);
  afterTest(database.drop);
  return database.options;
}

/**
 * Starts a host app (see hosts.ts) for the current test. `setup` may hold `adapter`, `dialect`,
 * `database` (options, to share one), `options`, `session` (a middleware or false), `sessionOptions`,
 * `trustProxy`, `policy`, and `before(app, fp)` and `after(app, fp)`, which run around the mounting of the router.
 */
export async function startApp(setup: any = {}) {
  const errors: Error[] = [];
  const statements: string[] = [];
  const quiet = () => undefined;
  const logger = {
    logQuery: (text) => statements.push(text),
    logQueryError: quiet,
    logQuerySlow: quiet,
    logSchemaBuild: quiet,
    logMigration: quiet,
    log: quiet,
  };
  const database = setup.database ?? (await testDatabase(setup.dialect));
  // A busy test machine must not turn a durable write into a queued one.
  const options = {
    onError: (error) => errors.push(error),
    writes: { timeoutMs: 10_000 },
    ...setup.options,
  };
  const host = { handler: async (_req): Promise<any> => ({ ok: Boolean(_req) }) };
  const start =
    (setup.adapter ?? 'express') === 'express'
      ? expressHost
      : (await import('./nest-host.js')).nestHost;
  const { fp, dataSource, port, close } = await start(
    setup,
    options,
    { ...database, logger },
    host,
  );
  let closed;
  const url = `http://127.0.0.1:${port}`;
  const app = {
    url,
    fp: fp as any,
    dataSource,
    database,
    host,
    /** What went to `onError`. */
    errors,
    /** Every SQL statement so far. */
    statements,
    close: () => (closed ??= close()),
    client: (headers = {}) => new Client(url, headers),
    /** Calls `use` with a real request of the client's, inside its handler. */
    async during(client, use, headers = {}) {
      const { handler } = host;
      let outcome;
      host.handler = async (req) => {
        outcome = (async () => use(req))();
        await outcome.catch(() => undefined);
        return {};
      };
      await client.get('/run', headers);
      host.handler = handler;
      return outcome;
    },
    /** Signs in as Passport does, under a new session key. */
    login: (client, user) =>
      app.during(client, async (req) => {
        await new Promise((done) => req.session.regenerate(done));
        req.session.user = user;
        req.user = { id: user };
      }),
    events: async (filter = {}) => (await fp.events.list({ limit: 100, ...filter })).items,
    rows: async (table) =>
      Number((await dataSource.query(`SELECT count(*) AS n FROM fingerprint_${table}`))[0].n),
  };
  afterTest(app.close);
  return app;
}

/** Waits until `check` stops throwing. */
export async function eventually(check: () => any) {
  for (const deadline = performance.now() + 30_000; ;) {
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }
}

/** What the Express adapter warns of during the current test. */
export function watchWarnings() {
  const said: string[] = [];
  const spy = jest.spyOn(console, 'warn').mockImplementation((line) => {
    // This one depends on how busy the machine is.
    if (!String(line).includes('The start waits for a migration')) said.push(line);
  });
  afterTest(() => spy.mockRestore());
  return said;
}
