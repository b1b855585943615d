import type { DataSource } from 'typeorm';
import type { Database } from '../database.js';
import { onConflict } from '../dialect.js';
import { Insert, raw, type Result, type Row, type Sql, sql, type Statement } from '../sql.js';
import { parserFor, Pipeline, type Query, type Wire } from './postgres-pipeline.js';
import { ANSWER_TIMEOUT_MS, ServerDatabase } from './server.js';

/** The part of a `pg` client that is used. */
interface Client {
  connection?: Wire;
  pipeline?: boolean;
  query(query: object): Promise<{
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

export class PostgresDatabase extends ServerDatabase<Client> implements Database {
  readonly dialect = 'postgres';

  protected readonly begin = [
    raw('BEGIN ISOLATION LEVEL READ COMMITTED'),
    // A frozen or cut-off process must not keep its locks from the others. And every statement is
    // written for an index, which the planner passes over while a table is young or has no
    // statistics; forbidding scans inflates costs, which must not set off the JIT compiler.
    raw(`SELECT set_config('idle_in_transaction_session_timeout', '${ANSWER_TIMEOUT_MS}', true),
      set_config('enable_seqscan', 'off', true), set_config('jit', 'off', true)`),
  ];

  protected async send(client: Client, statements: Statement[]): Promise<Result[]> {
    const queries = statements.map((statement) => this.compile(statement));
    // pg-native and pg's own pipeline mode accept no custom query.
    if (client.connection && !client.pipeline) {
      return new Promise((resolve, reject) => {
        void client.query(
          new Pipeline(queries, (e, results) => (e ? reject(e) : resolve(results))),
        );
      });
    }
    const results: Result[] = [];
    for (const query of queries) {
      const { rows, rowCount, fields } = await client.query({
        ...query,
        types: { getTypeParser: parserFor },
      });
      // pg-native ignores `types`, and gives a bigint as text.
      for (const { name } of fields.filter((field) => parserFor(field.dataTypeID) === Number)) {
        for (const row of rows) row[name] &&= Number(row[name]);
      }
      results.push({ rows, changes: rowCount ?? 0 });
    }
    return results;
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

/** All rows as one JSON value: a short statement to plan, and the table supplies the types. */
function bulkInsert({ table, columns, rows, conflict }: Insert): Sql {
  const [name, list] = [raw(table), raw(columns.join())];
  return sql`INSERT INTO ${name} AS stored (${list}) SELECT ${list}
    FROM json_populate_recordset(NULL::${name}, ${JSON.stringify(rows)}) ${onConflict(conflict)}`;
}
