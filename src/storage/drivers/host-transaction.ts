import type { DataSource, EntityManager, QueryRunner } from 'typeorm';

// Test suites pin a data source to one query runner, whose transaction they roll back after each
// test. The library then works inside it, so that its records are seen by the test and go with it.

export const SAVEPOINT = 'SAVEPOINT nest_fingerprint';

/** A runner that was put on the data source's manager. A getter there is one request's manager. */
export function managersRunner(dataSource: DataSource): QueryRunner | undefined {
  const manager: unknown = Object.getOwnPropertyDescriptor(dataSource, 'manager')?.value;
  const runner = (manager as EntityManager | undefined)?.queryRunner;
  return runner?.isTransactionActive ? runner : undefined;
}

/**
 * For SQLite, which has one runner anyway. TypeORM's `createQueryRunner` gives it a new manager
 * each time, and a replacement that hands out the test's runner does not.
 */
export function isPinned(dataSource: DataSource): boolean {
  if (managersRunner(dataSource)) return true;
  const { manager } = dataSource.createQueryRunner();
  return dataSource.createQueryRunner().manager === manager;
}

/** For a server: whether this runner, just asked for, is one that the host keeps. */
export function isKept(runner: QueryRunner, dataSource: DataSource): boolean {
  if (runner.isTransactionActive) return true;
  // Pinned, with its transaction about to start or just over.
  const { databaseConnectionPromise } = runner as { databaseConnectionPromise?: unknown };
  if (!databaseConnectionPromise) return false;
  const second = dataSource.createQueryRunner('master');
  if (second !== runner) second.release().catch(() => undefined);
  return second === runner;
}

/**
 * Holds back the host's statements while `use` runs: one that fell inside the library's savepoint
 * could be undone with it. Gives nothing if the runner turns out to be in no transaction.
 */
export async function aloneIn<T>(
  runner: QueryRunner,
  use: () => Promise<T>,
): Promise<{ result: T } | undefined> {
  const own = Object.getOwnPropertyDescriptor(runner, 'query');
  const query = runner.query.bind(runner) as (...given: unknown[]) => Promise<unknown>;
  let resume = (): void => undefined;
  const resumed = new Promise<void>((resolve) => (resume = resolve));
  Object.assign(runner, { query: (...given: unknown[]) => resumed.then(() => query(...given)) });
  try {
    // What the host has sent already may be its ROLLBACK.
    await query('SELECT 1').catch(() => undefined);
    const { transactionDepth } = runner as { transactionDepth?: number };
    return runner.isTransactionActive && transactionDepth !== 0 && !runner.isReleased
      ? { result: await use() }
      : undefined;
  } finally {
    if (own) Object.defineProperty(runner, 'query', own);
    else Reflect.deleteProperty(runner, 'query');
    resume();
  }
}
