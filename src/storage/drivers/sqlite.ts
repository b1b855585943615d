import { LRUCache } from 'lru-cache';
import type { DataSource } from 'typeorm';
import { sleep } from '../../support/time.js';
import type { Database } from '../database.js';
import { onConflict } from '../dialect.js';
import { StorageError, toStorageError } from '../errors.js';
import { Insert, type Result, type Row, type Statement, type Value } from '../sql.js';
import type { Work } from '../work.js';

interface Prepared {
  reader: boolean;
  safeIntegers(on: false): Prepared;
  all(values: Value[]): Row[];
  run(values: Value[]): { changes: number };
}

/** The part of better-sqlite3 that is used. */
interface Connection {
  inTransaction: boolean;
  prepare(text: string): Prepared;
  exec(text: string): void;
  pragma(text: string, options: { simple: true }): number;
}

const PATIENCE_MS = 15_000;
const POLL_MS = 4;

export class SqliteDatabase implements Database {
  readonly dialect = 'sqlite';
  private readonly connection: Connection;
  private readonly prepared = new LRUCache<string, Prepared>({ max: 300 });

  constructor(private readonly dataSource: DataSource) {
    const driver = dataSource.driver as unknown as { databaseConnection: Connection };
    this.connection = driver.databaseConnection;
  }

  /** Also runs while the host has a transaction open: waiting for its end could be a deadlock. */
  read<T>(work: () => Work<T>): Promise<T> {
    return new Promise((resolve) => resolve(this.drive(work())));
  }

  async write<T>(work: () => Work<T>): Promise<T> {
    const deadline = Date.now() + PATIENCE_MS;
    for (;;) {
      // A transaction opened inside the host's would report success and vanish with its rollback.
      if (!this.connection.inTransaction) {
        try {
          return this.transact(work);
        } catch (error) {
          const busy = error instanceof StorageError && error.code?.startsWith('SQLITE_BUSY');
          if (!busy) throw error;
        }
      }
      if (Date.now() > deadline) {
        throw new StorageError(
          `another transaction held SQLite for ${PATIENCE_MS} ms; do not await a write of the library inside one`,
          'unavailable',
        );
      }
      await sleep(POLL_MS);
    }
  }

  private transact<T>(work: () => Work<T>): T {
    // SQLite waits for another process's lock by sleeping, which would stop the event loop.
    const hosts = this.busyTimeout();
    this.command('PRAGMA busy_timeout = 5');
    try {
      this.command('BEGIN IMMEDIATE');
      const result = this.drive(work());
      this.command('COMMIT');
      return result;
    } finally {
      if (this.connection.inTransaction) this.command('ROLLBACK');
      this.command(`PRAGMA busy_timeout = ${hosts}`);
    }
  }

  private busyTimeout(): number {
    try {
      return this.connection.pragma('busy_timeout', { simple: true });
    } catch (error) {
      throw toStorageError(error);
    }
  }

  private command(text: string): void {
    try {
      this.connection.exec(text);
    } catch (error) {
      throw toStorageError(error);
    }
  }

  private drive<T>(work: Work<T>): T {
    let step = work.next([]);
    while (!step.done) step = work.next(step.value.statements.map((one) => this.run(one)));
    return step.value;
  }

  private run(statement: Statement): Result {
    try {
      if (statement instanceof Insert) return this.insert(statement);
      const values: Value[] = [];
      const bind = (value: Value): string => (values.push(value), '?');
      const prepared = this.prepare(statement.render({ dialect: 'sqlite', bind }));
      return prepared.reader
        ? { rows: prepared.all(values), changes: 0 }
        : { rows: [], changes: prepared.run(values).changes };
    } catch (error) {
      throw toStorageError(error);
    }
  }

  private insert({ table, columns, rows, conflict }: Insert): Result {
    const ending = onConflict(conflict).render({ dialect: 'sqlite', bind: String });
    const slots = columns.map(() => '?').join();
    const prepared = this.prepare(
      `INSERT INTO ${table} AS stored (${columns.join()}) VALUES (${slots}) ${ending}`,
    );
    for (const row of rows) prepared.run(Object.values(row as Row));
    return { rows: [], changes: 0 };
  }

  private prepare(text: string): Prepared {
    this.dataSource.logger.logQuery(text);
    let prepared = this.prepared.get(text);
    if (!prepared)
      this.prepared.set(text, (prepared = this.connection.prepare(text).safeIntegers(false)));
    return prepared;
  }
}
