import { LRUCache } from 'lru-cache';
import type { DataSource } from 'typeorm';
import { sleep } from '../../support/time.js';
import { Turns } from '../../support/turns.js';
import type { Database } from '../database.js';
import { onConflict } from '../dialect.js';
import { failedAs, StorageError, toStorageError } from '../errors.js';
import { type Lane, POLICY_MS, WAIT_MS } from '../lanes.js';
import { Deferred, Insert, type Result, type Row, type Statement, type Value } from '../sql.js';
import type { Work } from '../work.js';
import { isPinned, SAVEPOINT } from './host-transaction.js';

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
  pragma(text: string, options: { simple: true }): number | string;
}

/** How long a commit may block for the readers of a file that is not in WAL mode. */
const COMMIT_MS = 5;
const MAX_POLL_MS = 8;
/** By the number that SQLite gives for each, which it does not take back. */
const SECURE_DELETE = ['OFF', 'ON', 'FAST'];
/** Leaves a policy that cannot write the time to decide by reading. */
const POLICY_WAIT_MS = POLICY_MS - 1000;

/**
 * SQLite waits for another process's lock by sleeping, which would stop the event loop. So work
 * fails at once and is tried again by a timer: the first in each line, while the rest wait for it.
 */
export class SqliteDatabase implements Database {
  readonly dialect = 'sqlite';
  private readonly prepared = new LRUCache<string, Prepared>({ max: 300 });
  private readonly lines = new Map<string, Turns>();
  private opened: { connection: Connection; wal: boolean } | undefined;

  constructor(private readonly dataSource: DataSource) {}

  /** Also runs while the host has a transaction open: waiting for its end could be a deadlock. */
  read<T>(work: () => Work<T>, lane: Lane = 'call'): Promise<T> {
    const run = (): T => this.drive(work());
    return this.whenFree('read', lane, () => (this.isWal() ? run() : this.hastily(run)));
  }

  write<T>(work: (guest?: true) => Work<T>, lane: Lane = 'call'): Promise<T> {
    return this.whenFree('write', lane, () => {
      if (!this.connection.inTransaction) return this.writing(() => this.transact(work));
      if (isPinned(this.dataSource))
        return this.writing(() => this.underSavepoint(() => work(true)));
      // Work inside a passing transaction would report success and vanish with its rollback.
      throw new StorageError(
        'a transaction of the app holds SQLite; do not await a write of the library inside one',
        'busy',
      );
    });
  }

  /** The host may close its data source and open it again. */
  private get connection(): Connection {
    const driver = this.dataSource.driver as unknown as { databaseConnection: Connection };
    if (this.opened?.connection !== driver.databaseConnection) {
      this.opened = { connection: driver.databaseConnection, wal: false };
      this.prepared.clear();
    }
    return this.opened.connection;
  }

  private async whenFree<T>(kind: 'read' | 'write', lane: Lane, attempt: () => T): Promise<T> {
    // A line for each lane, so that none waits out the longer patience of another.
    let line = this.lines.get(kind + lane);
    if (!line) this.lines.set(kind + lane, (line = new Turns(1)));
    const deadline = performance.now() + (lane === 'policy' ? POLICY_WAIT_MS : WAIT_MS);
    return line.take(async () => {
      for (let pollMs = 1; ; pollMs = Math.min(MAX_POLL_MS, pollMs + 0.5)) {
        try {
          return attempt();
        } catch (error) {
          if (!failedAs(error, 'busy') || performance.now() > deadline) throw error;
        }
        await sleep(pollMs);
      }
    });
  }

  /** In WAL mode a read waits for nobody. A file does not leave that mode while it is shared. */
  private isWal(): boolean {
    const { connection, opened } = this;
    if (opened?.wal) return true;
    const wal = this.hastily(() => this.pragma('journal_mode')) === 'wal';
    this.opened = { connection, wal };
    return wal;
  }

  private hastily<T>(run: () => T): T {
    const hosts = this.pragma('busy_timeout');
    this.command('PRAGMA busy_timeout = 0');
    try {
      return run();
    } finally {
      this.command(`PRAGMA busy_timeout = ${hosts}`);
    }
  }

  /**
   * Has SQLite overwrite what it frees. Doing so only in an erasure would leave the earlier versions
   * of the erased rows in the file.
   */
  private writing<T>(run: () => T): T {
    const hosts = SECURE_DELETE[this.pragma('main.secure_delete') as number] as string;
    this.command('PRAGMA main.secure_delete = ON');
    try {
      return this.hastily(run);
    } finally {
      this.command(`PRAGMA main.secure_delete = ${hosts}`);
    }
  }

  private transact<T>(work: () => Work<T>): T {
    try {
      this.command('BEGIN IMMEDIATE');
      const result = this.drive(work());
      this.command(this.opened?.wal ? 'COMMIT' : `PRAGMA busy_timeout = ${COMMIT_MS}; COMMIT`);
      return result;
    } finally {
      if (this.connection.inTransaction) this.command('ROLLBACK');
    }
  }

  private underSavepoint<T>(work: () => Work<T>): T {
    this.command(SAVEPOINT);
    try {
      return this.drive(work());
    } catch (error) {
      if (this.connection.inTransaction) this.command(`ROLLBACK TO ${SAVEPOINT}`);
      throw error;
    } finally {
      if (this.connection.inTransaction) this.command(`RELEASE ${SAVEPOINT}`);
    }
  }

  private pragma(name: string): number | string {
    try {
      return this.connection.pragma(name, { simple: true });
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
      if (!prepared.reader) return { rows: [], changes: prepared.run(values).changes };
      const rows = prepared.all(values);
      if (statement instanceof Deferred) statement.rows = rows;
      return { rows, changes: 0 };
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
