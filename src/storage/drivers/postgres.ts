import type { DataSource } from 'typeorm';
import type { Database } from '../database.js';
import { onConflict } from '../dialect.js';
import { StorageError } from '../errors.js';
import { WAIT_MS } from '../lanes.js';
import {
  Impatient,
  Insert,
  raw,
  type Result,
  type Row,
  type Sql,
  sql,
  type Statement,
} from '../sql.js';
import { parserFor, Pipeline, type Query, type Wire } from './postgres-pipeline.js';
import { PreparedStatements } from './postgres-prepared.js';
import { ServerDatabase, type Use } from './server.js';

/** The part of a `pg` client that is used. */
interface Client {
  connection?: Wire;
  pipeline?: boolean;
  /** The server process, as the other end named it when connecting. */
  processID?: number | null;
  getTransactionStatus?(): string | null;
  query(
    query: object,
    done?: Pipeline['callback'],
  ): Promise<{
    rows: Row[];
    rowCount: number | null;
    fields: { name: string; dataTypeID: number }[];
  }>;
  end(): Promise<void>;
}

/** Puts the library's tables in the data source's `schema`, where TypeORM looks for entities. */
export function inSchema(text: string, dataSource: DataSource): string {
  const { options } = dataSource;
  if (options.type !== 'postgres' || !options.schema) return text;
  const schema = dataSource.driver.escape(options.schema);
  return text.replace(
    /(?<!INDEX (IF NOT EXISTS )?)\bfingerprint_/g,
    () => `${schema}.fingerprint_`,
  );
}

/** Lasts until the end of the transaction, which suits a pooling proxy. A stricter value stays. */
function atMost(setting: 'statement_timeout' | 'lock_timeout', ms: number): string {
  return `set_config('${setting}', CASE WHEN current_setting('${setting}')::interval
    BETWEEN '1 ms' AND '${ms} ms' THEN current_setting('${setting}') ELSE '${ms}' END, true)`;
}

function poolOptions({ driver }: DataSource): { max?: number; query_timeout?: number } {
  return (driver as { master?: { options?: object } }).master?.options ?? {};
}

/** Null where statements stay unnamed. */
const prepared = new WeakMap<Client, PreparedStatements | null>();

/** A prepared statement is gone, as after DISCARD ALL, or its table has changed. */
const OUTDATED = /^(26000|0A000)$/;

function pipeline(client: Client, queries: Query[], closing: string[] = []): Promise<Result[]> {
  return new Promise((resolve, reject) => {
    void client.query(new Pipeline(queries, closing), (e, results) =>
      e ? reject(e) : resolve(results),
    );
  });
}

/** pg-native and pg's own pipeline mode accept no custom query. */
const takesPipelines = (client: Client): boolean => Boolean(client.connection && !client.pipeline);

/** Planning would take a third of the server's time for a batch. */
async function pipelinePrepared(client: Client, queries: Query[]): Promise<Result[]> {
  if (!prepared.has(client)) {
    // A proxy makes up the process id that it tells its clients.
    const results = await pipeline(client, [...queries, plain('SELECT pg_backend_pid() AS pid')]);
    const direct = results.pop()?.rows[0]?.pid === client.processID;
    prepared.set(client, direct ? new PreparedStatements() : null);
    return results;
  }
  const statements = prepared.get(client);
  if (!statements) return pipeline(client, queries);
  try {
    return await pipeline(client, queries, statements.assign(queries));
  } catch (error) {
    statements.doubt();
    const { code = '' } = error as { code?: string };
    if (!OUTDATED.test(code) || !queries.some((query) => query.parsed)) throw error;
    // Whatever removed it may do so after every use.
    if (code === '26000') prepared.set(client, null);
    throw new StorageError('a prepared statement was out of date', 'conflict', code);
  }
}

const plain = (text: string): Query => ({ text, values: [] });

export class PostgresDatabase extends ServerDatabase<Client> implements Database {
  readonly dialect = 'postgres';

  protected poolSize(): number | undefined {
    return poolOptions(this.dataSource).max;
  }

  protected inTransaction(client: Client): boolean {
    return /[TE]/.test(client.getTransactionStatus?.() ?? '');
  }

  protected begin(limitMs: number): Sql[] {
    return [
      raw('BEGIN ISOLATION LEVEL READ COMMITTED'),
      // A frozen or cut-off process must not keep its locks from the others. And every statement is
      // written for an index, which the planner passes over while a table is young or has no
      // statistics; forbidding scans inflates costs, which must not set off the JIT compiler.
      raw(`SELECT set_config('idle_in_transaction_session_timeout', '${WAIT_MS}', true),
        set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true),
        ${this.timeLimit(limitMs)}`),
    ];
  }

  protected async send(
    { connection: client, within, limitMs, recurring }: Use<Client>,
    statements: Statement[],
  ): Promise<Result[]> {
    // Settings would outlast a savepoint, so the host's transaction gets none.
    const settings: string[] = [];
    const impatient = statements.find((one) => one instanceof Impatient);
    if (impatient && within !== 'host') settings.push(atMost('lock_timeout', impatient.ms));
    if (within === 'none') settings.push(this.timeLimit(limitMs));
    const queries = statements.map((statement) => this.compile(statement));
    if (settings.length > 0) {
      // Behind BEGIN, which must come first to choose the isolation level.
      const at = within === 'own' ? statements.indexOf(impatient as Sql) : 0;
      queries.splice(at, 0, plain(`SELECT ${settings.join()}`));
      const results = await this.together(client, queries, within === 'none');
      return results.toSpliced(at, 1);
    }
    if (recurring && takesPipelines(client)) return pipelinePrepared(client, queries);
    return this.together(client, queries, false);
  }

  /** pg's `query_timeout` only stops the waiting, so the server is told of it too. */
  private timeLimit(limitMs: number): string {
    const hosts = Math.ceil(Number(poolOptions(this.dataSource).query_timeout));
    return atMost('statement_timeout', hosts > 0 ? Math.min(hosts, limitMs) : limitMs);
  }

  /** A pipeline is one transaction by itself. `wrap` makes one where there is no pipeline. */
  private async together(client: Client, queries: Query[], wrap: boolean): Promise<Result[]> {
    if (takesPipelines(client)) return pipeline(client, queries);
    if (wrap) await client.query(plain('BEGIN'));
    try {
      const results: Result[] = [];
      for (const query of queries) results.push(await sendOne(client, query));
      return results;
    } finally {
      // After an error this rolls back.
      if (wrap) await client.query(plain('COMMIT')).catch(() => this.discard(client));
    }
  }

  protected discard(client: Client): void {
    client.end().catch(() => undefined);
    client.connection?.stream.destroy();
  }

  private compile(statement: Statement): Query {
    const values: Query['values'] = [];
    const rendered = (statement instanceof Insert ? bulkInsert(statement) : statement).render({
      dialect: 'postgres',
      bind: (value) => `$${values.push(value === null ? null : String(value))}`,
    });
    const text = inSchema(rendered, this.dataSource);
    this.dataSource.logger.logQuery(text);
    return { text, values };
  }
}

async function sendOne(client: Client, query: Query): Promise<Result> {
  const { rows, rowCount, fields } = await client.query({
    ...query,
    types: { getTypeParser: parserFor },
  });
  // pg-native ignores `types`, and gives a bigint as text.
  for (const { name } of fields.filter((field) => parserFor(field.dataTypeID) === Number)) {
    for (const row of rows) row[name] &&= Number(row[name]);
  }
  return { rows, changes: rowCount ?? 0 };
}

/** All rows as one JSON value: a short statement to plan, and the table supplies the types. */
function bulkInsert({ table, columns, rows, conflict }: Insert): Sql {
  const [name, list] = [raw(table), raw(columns.join())];
  return sql`INSERT INTO ${name} AS stored (${list}) SELECT ${list}
    FROM json_populate_recordset(NULL::${name}, ${JSON.stringify(rows)}) ${onConflict(conflict)}`;
}
