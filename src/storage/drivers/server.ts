import type { DataSource, QueryRunner } from 'typeorm';
import { messageOf } from '../../support/text.js';
import { sleep, TimeoutError, within } from '../../support/time.js';
import { Turns } from '../../support/turns.js';
import type { DriverOptions } from '../database.js';
import { failedAs, StorageError, toStorageError } from '../errors.js';
import { type Lane, limitOf, PoolShare } from '../lanes.js';
import { Deferred, raw, type Result, type Sql, type Statement } from '../sql.js';
import type { Work } from '../work.js';
import { aloneIn, isKept, managersRunner, SAVEPOINT } from './host-transaction.js';

const CONFLICT_ATTEMPTS = 8;
/** Of pg and of mysql2. */
const DEFAULT_POOL = 10;
/** Past a statement's limit a silent connection is given up: a cut network sends no error. */
const GRACE_MS = 1000;

/** The error of pg's `query_timeout`, which has no code. */
const PG_QUERY_TIMEOUT = 'Query read timeout';

const LEFT_OPEN =
  "The data source's pool gave out a connection with a transaction open. Records are written inside it, and are lost if it is rolled back. Outside tests, find the code that releases a connection without ending its transaction.";

/** One piece of work's hold on a connection. */
export interface Use<Connection> {
  connection: Connection;
  /** Whose transaction the statements run in. */
  within: 'none' | 'own' | 'host';
  limitMs: number;
  /** Set for a batch's own transaction, whose statements are the same time after time. */
  recurring?: boolean;
}

interface Lent<Connection> {
  /** Not set while the host's runner is all there is. */
  connection?: Connection;
  runner: QueryRunner;
  release(): Promise<void>;
}

/** What PostgreSQL and MySQL share: a pooled connection per piece of work. */
export abstract class ServerDatabase<Connection> {
  /** Undoes what `begin` did to the connection, after the commit or rollback. */
  protected readonly end: Sql[] = [];
  private readonly share: PoolShare;
  private readonly guests = new Turns(1);

  constructor(
    protected readonly dataSource: DataSource,
    private readonly options: DriverOptions,
  ) {
    const size = this.poolSize() || DEFAULT_POOL;
    this.share = new PoolShare(options.ownPool ? size : Math.ceil(size / 2));
  }

  protected abstract poolSize(): number | undefined;

  protected abstract inTransaction(connection: Connection): boolean;

  protected abstract begin(limitMs: number): Sql[];

  protected abstract send(use: Use<Connection>, statements: Statement[]): Promise<Result[]>;

  /** Closes a connection in an unknown state, so that the host never gets it from the pool. */
  protected abstract discard(connection: Connection): void;

  read<T>(work: () => Work<T>, lane: Lane = 'call'): Promise<T> {
    return this.connected(lane, work, 'none');
  }

  async write<T>(work: (guest?: true) => Work<T>, lane: Lane = 'call'): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.writeOnce(work, lane);
      } catch (error) {
        if (!failedAs(error, 'conflict') || attempt === CONFLICT_ATTEMPTS) throw error;
        await sleep(Math.random() * 10 * attempt);
      }
    }
  }

  protected writeOnce<T>(work: (guest?: true) => Work<T>, lane: Lane): Promise<T> {
    return this.connected(lane, work, 'own');
  }

  private connected<T>(
    lane: Lane,
    work: (guest?: true) => Work<T>,
    within: 'none' | 'own',
  ): Promise<T> {
    const limitMs = limitOf(lane);
    const run = (connection: Connection): Promise<T> => {
      const use = {
        connection,
        within,
        limitMs,
        recurring: lane === 'recording' && within === 'own',
      };
      if (this.inTransaction(connection)) return this.inLeftOpen(use, work);
      return within === 'own' ? this.transact(use, work) : this.drive(use, work(), [], []);
    };
    return this.share.lend(
      lane,
      () => this.borrow(),
      async ({ connection, runner }) => {
        if (connection) return run(connection);
        const joined = await this.guests.take(() =>
          aloneIn(runner, async () => {
            const hosts = (await runner.connect()) as Connection;
            return this.underSavepoint({ connection: hosts, within, limitMs }, work);
          }),
        );
        if (joined) return joined.result;
        // Between two tests. The runner is still the host's, so the pool is asked directly.
        const own = await this.open(this.dataSource.driver.createQueryRunner('master'));
        return run(own.connection).finally(() => own.release());
      },
    );
  }

  private async borrow(): Promise<Lent<Connection>> {
    const { dataSource } = this;
    const mode = this.options.replica ? 'slave' : 'master';
    const runner = managersRunner(dataSource) ?? dataSource.createQueryRunner(mode);
    if (isKept(runner, dataSource)) return { runner, release: () => Promise.resolve() };
    return this.open(runner);
  }

  private async open(runner: QueryRunner): Promise<Required<Lent<Connection>>> {
    try {
      const connection = (await runner.connect()) as Connection;
      return { connection, runner, release: () => runner.release() };
    } catch (error) {
      await runner.release();
      throw toStorageError(error);
    }
  }

  private async transact<T>(use: Use<Connection>, work: (guest?: true) => Work<T>): Promise<T> {
    try {
      return await this.drive(use, work(), this.begin(use.limitMs), [raw('COMMIT'), ...this.end]);
    } catch (error) {
      const hosts =
        error instanceof StorageError && error.code === 'ER_CANT_CHANGE_TX_CHARACTERISTICS';
      await this.exchange(use, hosts ? this.end : [raw('ROLLBACK'), ...this.end]).catch(() =>
        this.discard(use.connection),
      );
      if (hosts) return this.inLeftOpen(use, work);
      throw error;
    }
  }

  private inLeftOpen<T>(use: Use<Connection>, work: (guest?: true) => Work<T>): Promise<T> {
    this.options.warn?.(LEFT_OPEN);
    return this.underSavepoint(use, work);
  }

  /** Reads too: on PostgreSQL any error would spoil the host's transaction. */
  private async underSavepoint<T>(
    given: Use<Connection>,
    work: (guest?: true) => Work<T>,
  ): Promise<T> {
    const use = { ...given, within: 'host' as const, recurring: false };
    const release = raw(`RELEASE ${SAVEPOINT}`);
    try {
      return await this.drive(use, work(true), [raw(SAVEPOINT)], [release]);
    } catch (error) {
      await this.exchange(use, [raw(`ROLLBACK TO ${SAVEPOINT}`), release]).catch(() => undefined);
      throw error;
    }
  }

  private async drive<T>(
    use: Use<Connection>,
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
        results = (await this.exchange(use, unsent)).slice(-statements.length);
        unsent = [];
      }
      step = work.next(results);
    }
    unsent.push(...last);
    if (unsent.length > 0) await this.exchange(use, unsent);
    return step.value;
  }

  private async exchange(use: Use<Connection>, statements: Statement[]): Promise<Result[]> {
    try {
      const answer = this.send(use, statements);
      // Closing the connection would end the host's transaction.
      const results = await (use.within === 'host'
        ? answer
        : within(use.limitMs + GRACE_MS, 'the database', answer));
      statements.forEach((one, i) => {
        if (one instanceof Deferred) one.rows = results[i]?.rows ?? [];
      });
      return results;
    } catch (error) {
      // The statement is still running, and the host's next one would wait behind it.
      const abandoned = error instanceof TimeoutError || messageOf(error) === PG_QUERY_TIMEOUT;
      if (abandoned && use.within !== 'host') this.discard(use.connection);
      throw toStorageError(error);
    }
  }
}
