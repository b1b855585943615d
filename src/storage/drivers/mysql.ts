import type { Database } from '../database.js';
import { onConflict } from '../dialect.js';
import {
  Insert,
  raw,
  type Result,
  type Row,
  Sql,
  sql,
  type Statement,
  type Value,
} from '../sql.js';
import { ANSWER_TIMEOUT_MS, ServerDatabase } from './server.js';

interface Field {
  type: string;
  string(encoding: 'utf8'): string | null;
}

/** The part of a `mysql2` connection that is used. */
interface Connection {
  query(
    options: { sql: string; typeCast(field: Field): Value },
    done: (error: Error | null, result: Row[] | { affectedRows: number }) => void,
  ): void;
  destroy(): void;
}

const NUMERIC_TYPE = /^(TINY|SHORT|INT24|LONG|LONGLONG|FLOAT|DOUBLE|NEWDECIMAL)$/;

/** Stands in for the host's settings, under which a bigint may arrive as a string. */
function typeCast(field: Field): Value {
  const text = field.string('utf8');
  return text !== null && NUMERIC_TYPE.test(field.type) ? Number(text) : text;
}

/**
 * The driver's escaping relies on backslashes, which NO_BACKSLASH_ESCAPES turns off. A hex literal
 * means the same under every SQL mode and connection character set.
 */
function literal(value: Value): string {
  if (typeof value !== 'string') return String(value);
  return /^[\w .:/-]*$/.test(value)
    ? `'${value}'`
    : `_utf8mb4 X'${Buffer.from(value).toString('hex')}'`;
}

function bulkInsert({ table, columns, rows, conflict }: Insert): Sql {
  const values = new Sql((target) =>
    rows
      .map(
        (row) =>
          `(${Object.values(row as Row)
            .map((v) => target.bind(v))
            .join()})`,
      )
      .join(),
  );
  return sql`INSERT INTO ${raw(table)} (${raw(columns.join())}) VALUES ${values} ${onConflict(conflict)}`;
}

export class MysqlDatabase extends ServerDatabase<Connection> implements Database {
  readonly dialect = 'mysql';

  protected readonly begin = [
    // A frozen or cut-off process must not keep its locks from the others for the default 8 hours.
    raw(
      `SET @fingerprint_wait = @@SESSION.wait_timeout, SESSION wait_timeout = ${ANSWER_TIMEOUT_MS / 1000}`,
    ),
    // Under the default level a read after a lock would still see the state from before it.
    raw('SET TRANSACTION ISOLATION LEVEL READ COMMITTED'),
    raw('START TRANSACTION'),
  ];
  protected override readonly end = [raw('SET SESSION wait_timeout = @fingerprint_wait')];

  protected async send(connection: Connection, statements: Statement[]): Promise<Result[]> {
    const results: Result[] = [];
    for (const statement of statements) {
      results.push(
        await this.run(connection, statement instanceof Insert ? bulkInsert(statement) : statement),
      );
    }
    return results;
  }

  protected discard(connection: Connection): void {
    connection.destroy();
  }

  private run(connection: Connection, statement: Sql): Promise<Result> {
    this.dataSource.logger.logQuery(statement.render({ dialect: 'mysql', bind: () => '?' }));
    const text = statement.render({ dialect: 'mysql', bind: literal });
    return new Promise((resolve, reject) => {
      connection.query({ sql: text, typeCast }, (error, result) => {
        if (error) reject(error);
        else if (Array.isArray(result)) resolve({ rows: result, changes: 0 });
        else resolve({ rows: [], changes: result.affectedRows });
      });
    });
  }
}
