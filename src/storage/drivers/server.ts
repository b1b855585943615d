import type { DataSource } from 'typeorm';
import { sleep, TimeoutError, within } from '../../support/time.js';
import { StorageError, toStorageError } from '../errors.js';
import { raw, type Result, type Sql, type Statement } from '../sql.js';
import type { Work } from '../work.js';

/** A connection that says nothing for this long is given up: a cut network sends no error. */
export const ANSWER_TIMEOUT_MS = 15_000;
const CONFLICT_ATTEMPTS = 8;

/** What PostgreSQL and MySQL share: a pooled connection per piece of work. */
export abstract class ServerDatabase<Connection> {
  protected abstract readonly begin: Sql[];
  /** Undoes what `begin` did to the connection, after the commit or rollback. */
  protected readonly end: Sql[] = [];

  constructor(protected readonly dataSource: DataSource) {}

  protected abstract send(connection: Connection, statements: Statement[]): Promise<Result[]>;

  /** Closes a connection in an unknown state, so that the host never gets it from the pool. */
  protected abstract discard(connection: Connection): void;

  read<T>(work: () => Work<T>): Promise<T> {
    return this.connected((connection) => this.drive(connection, work(), [], []));
  }

  async write<T>(work: () => Work<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.connected((connection) => this.transact(connection, work()));
      } catch (error) {
        const conflict = error instanceof StorageError && error.kind === 'conflict';
        if (!conflict || attempt === CONFLICT_ATTEMPTS) throw error;
        await sleep(Math.random() * 10 * attempt);
      }
    }
  }

  private async transact<T>(connection: Connection, work: Work<T>): Promise<T> {
    try {
      return await this.drive(connection, work, this.begin, [raw('COMMIT'), ...this.end]);
    } catch (error) {
      await this.exchange(connection, [raw('ROLLBACK'), ...this.end]).catch(() =>
        this.discard(connection),
      );
      throw error;
    }
  }

  private async drive<T>(
    connection: Connection,
    work: Work<T>,
    first: Sql[],
    last: Sql[],
  ): Promise<T> {
    let unsent: Statement[] = [...first];
    let step = work.next([]);
    while (!step.done) {
      const { statements, wait } = step.value;
      unsent.push(...statements);
      let results: Result[] = [];
      if (wait) {
        results = (await this.exchange(connection, unsent)).slice(-statements.length);
        unsent = [];
      }
      step = work.next(results);
    }
    unsent.push(...last);
    if (unsent.length > 0) await this.exchange(connection, unsent);
    return step.value;
  }

  private async exchange(connection: Connection, statements: Statement[]): Promise<Result[]> {
    try {
      return await within(ANSWER_TIMEOUT_MS, 'the database', this.send(connection, statements));
    } catch (error) {
      if (error instanceof TimeoutError) this.discard(connection);
      throw toStorageError(error);
    }
  }

  private async connected<T>(use: (connection: Connection) => Promise<T>): Promise<T> {
    const runner = this.dataSource.createQueryRunner('master');
    const connecting = runner.connect() as Promise<Connection>;
    let connection: Connection;
    try {
      connection = await within(
        ANSWER_TIMEOUT_MS,
        "waiting for a connection of the data source's pool",
        connecting,
      );
    } catch (error) {
      // A connection that comes too late must still go back to the pool.
      void connecting.finally(() => runner.release()).catch(() => undefined);
      throw toStorageError(error);
    }
    try {
      return await use(connection);
    } finally {
      await runner.release();
    }
  }
}
