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
  Sql,
  sql,
  type Statement,
  type Value,
} from '../sql.js';
import { ServerDatabase, type Use } from './server.js';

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
  /** The server's thread, as the other end named it when connecting. */
  threadId?: number | null;
  destroy(): void;
  stream: { destroy(): void };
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

/** The statements that take a time limit. */
const QUERY = /^\s*\(?(SELECT|WITH|INSERT|UPDATE|DELETE)\b/;
const READING = /^\s*\(?(SELECT|WITH)\b/;
const CHANGING = /^\s*(UPDATE|DELETE)\b/;

/** What the host's set-up has made of one connection. */
interface Traits {
  mariadb: boolean;
  maxBytes: number;
  /** The character set that results arrive in, if it cannot hold every character. */
  narrow: string | undefined;
  /** Whether several statements can go as one. */
  blocks: boolean;
}

function query(connection: Connection, text: string): Promise<Result> {
  return new Promise((resolve, reject) => {
    connection.query({ sql: text, typeCast }, (error, result) => {
      if (error) reject(error);
      else if (Array.isArray(result)) resolve({ rows: result, changes: 0 });
      else resolve({ rows: [], changes: result.affectedRows });
    });
  });
}

/**
 * MariaDB's compound statement: one round trip, with no need for the pool's `multipleStatements`.
 * An error ends it. Its `rows` are a list of rows for each read in it.
 */
const block = (texts: readonly string[]): string => `BEGIN NOT ATOMIC ${texts.join(';\n')};\nEND`;

/** Not on Galera, which may run a statement again by itself after a conflict. */
async function takesBlocks(connection: Connection): Promise<boolean> {
  try {
    const { rows } = await query(connection, block([`SHOW VARIABLES LIKE 'wsrep_on'`]));
    return (rows as unknown as Row[][])[0]?.[0]?.Value !== 'ON';
  } catch {
    return false;
  }
}

async function readTraits(connection: Connection): Promise<Traits> {
  const { rows } = await query(
    connection,
    `SELECT VERSION() AS version, @@max_allowed_packet AS packet,
      @@character_set_results AS charset, CONNECTION_ID() AS thread`,
  );
  const { version, packet, charset, thread } = rows[0] as Row;
  const mariadb = /mariadb/i.test(String(version));
  return {
    mariadb,
    // A proxy makes up the thread id, and may miss a transaction that starts inside a block.
    blocks: mariadb && thread === connection.threadId && (await takesBlocks(connection)),
    maxBytes: Number(packet),
    narrow: charset === null || charset === 'utf8mb4' ? undefined : String(charset),
  };
}

/** Has the server end the statement, with no setting that outlasts it. */
function limited(text: string, ms: number, { mariadb }: Traits): string {
  const seconds = ms / 1000;
  if (mariadb) {
    return `SET STATEMENT max_statement_time =
      IF(@@max_statement_time BETWEEN 0.001 AND ${seconds}, @@max_statement_time, ${seconds}) FOR ${text}`;
  }
  // MySQL can time only reads. Of other statements it can time the wait for a table.
  return READING.test(text)
    ? text.replace('SELECT', `$& /*+ MAX_EXECUTION_TIME(${ms}) */`)
    : text.replace(QUERY, `$& /*+ SET_VAR(lock_wait_timeout = ${Math.ceil(seconds)}) */`);
}

/** What a transaction of the library's changes on its connection, and changes back. */
const SETTINGS = Object.entries({
  // A frozen or cut-off process must not keep its locks from the others for the default 8 hours.
  wait_timeout: WAIT_MS / 1000,
  innodb_lock_wait_timeout: `LEAST(@@SESSION.innodb_lock_wait_timeout, ${WAIT_MS / 1000 - 1})`,
  character_set_results: 'utf8mb4',
});
const set = (each: (name: string, value: string | number) => string): Sql =>
  raw(`SET ${SETTINGS.map(([name, value]) => each(name, value)).join(', ')}`);

const START = raw('START TRANSACTION');
const BEGIN = [
  set((name, value) => `@fingerprint_${name} = @@SESSION.${name}, SESSION ${name} = ${value}`),
  // Under the default level a read after a lock would still see the state from before it. Inside a
  // transaction the server refuses this, and so START, which would commit that one, is never sent.
  raw('SET TRANSACTION ISOLATION LEVEL READ COMMITTED'),
  START,
];

export class MysqlDatabase extends ServerDatabase<Connection> implements Database {
  readonly dialect = 'mysql';
  private readonly traits = new WeakMap<Connection, Traits>();

  protected override readonly end = [
    set((name) => `SESSION ${name} = @fingerprint_${name}, @fingerprint_${name} = NULL`),
  ];

  protected poolSize(): number | undefined {
    const { poolSize, extra, replication } = this.dataSource.options as {
      poolSize?: number;
      extra?: { connectionLimit?: number };
      replication?: { master: { poolSize?: number } };
    };
    const { pool } = this.dataSource.driver as { pool?: { config: { connectionLimit: number } } };
    return (
      pool?.config.connectionLimit ??
      extra?.connectionLimit ??
      replication?.master.poolSize ??
      poolSize
    );
  }

  /** mysql2 does not say. `BEGIN` finds out. */
  protected inTransaction(): boolean {
    return false;
  }

  protected begin(): Sql[] {
    return BEGIN;
  }

  protected async send(use: Use<Connection>, statements: Statement[]): Promise<Result[]> {
    let traits = this.traits.get(use.connection);
    if (!traits) this.traits.set(use.connection, (traits = await readTraits(use.connection)));
    const all = statements.map((one) => (one instanceof Insert ? bulkInsert(one) : one));
    const results = use.recurring && traits.blocks ? await this.runAsOne(use, traits, all) : [];
    for (const one of all.slice(results.length)) results.push(await this.run(use, traits, one));
    return results;
  }

  protected discard(connection: Connection): void {
    connection.destroy();
    // That only asks the server to hang up, which over a cut network it never does.
    connection.stream.destroy();
  }

  /** Gives the results of as many as it has run. */
  private async runAsOne(use: Use<Connection>, traits: Traits, all: Sql[]): Promise<Result[]> {
    const texts = all.map((one) => one.render({ dialect: 'mysql', bind: literal }));
    // A block does not tell how many rows each statement changed, and the last may be asked that.
    if (CHANGING.test(texts.at(-1) ?? '')) texts.pop();
    const text = limited(block(texts), use.limitMs, traits);
    if (texts.length < 2 || text.length + 1 >= traits.maxBytes) return [];
    const log = (): void => all.slice(0, texts.length).forEach((one) => this.log(one));
    // In a transaction of the host's the block ends before its START, which the log must not show.
    const starts = all.includes(START);
    if (!starts) log();
    const lists = (await query(use.connection, text)).rows as unknown as Row[][];
    if (starts) log();
    return texts.map((one) => ({ rows: (READING.test(one) && lists.shift()) || [], changes: 0 }));
  }

  private log(statement: Sql): void {
    this.dataSource.logger.logQuery(statement.render({ dialect: 'mysql', bind: () => '?' }));
  }

  private async run(
    { connection, within, limitMs }: Use<Connection>,
    traits: Traits,
    statement: Sql,
  ): Promise<Result> {
    this.log(statement);
    const given = statement.render({ dialect: 'mysql', bind: literal });
    const ms = statement instanceof Impatient ? statement.ms : limitMs;
    const text = QUERY.test(given) ? limited(given, ms, traits) : given;
    // The server would hang up, often before it has said why. Values are ASCII by now.
    if (text.length + 1 >= traits.maxBytes) {
      const what = `a statement of ${text.length} bytes is over max_allowed_packet (${traits.maxBytes})`;
      throw new StorageError(what, 'data');
    }
    if (!traits.narrow || within === 'own' || !READING.test(given)) return query(connection, text);

    // Queued together, so that the last runs whatever becomes of the others.
    const all = [
      'SET character_set_results = utf8mb4',
      text,
      `SET character_set_results = ${traits.narrow}`,
    ].map((one) => query(connection, one));
    await Promise.allSettled(all);
    return (await Promise.all(all))[1] as Result;
  }
}
