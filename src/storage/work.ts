import { bulkUpdate } from './dialect.js';
import { type Conflict, Insert, type Result, type Row, type Sql, type Statement } from './sql.js';

export interface Step {
  statements: Statement[];
  /** False when no result is needed, which lets a driver send them with the next step. */
  wait: boolean;
}

/**
 * Database work, written once as a generator. A server's driver awaits each step. SQLite's runs
 * them all in one turn of the event loop, so no statement of the host's can come between them on
 * the connection that TypeORM shares. Work may be run again after a deadlock: until it returns,
 * it must change nothing outside the database.
 */
export type Work<T> = Generator<Step, T, Result[]>;

/** Several reads in one round trip. */
export function* selectEach<T extends object[]>(
  ...statements: { [K in keyof T]: Sql }
): Work<{ [K in keyof T]: T[K][] }> {
  const results = yield { statements, wait: true };
  return results.map((result) => result.rows) as { [K in keyof T]: T[K][] };
}

export function* select<T extends object>(statement: Sql): Work<T[]> {
  return (yield* selectEach<[T]>(statement))[0];
}

export function* selectOne<T extends object>(statement: Sql): Work<T | undefined> {
  return (yield* select<T>(statement))[0];
}

/** Runs an UPDATE or DELETE and gives the number of rows it matched. */
export function* change(statement: Sql): Work<number> {
  const [result] = yield { statements: [statement], wait: true };
  return result?.changes ?? 0;
}

/** Runs statements whose result is not needed. */
export function* execute(...statements: Statement[]): Work<void> {
  if (statements.length > 0) yield { statements, wait: false };
}

/** With a `conflict`, the keys must be distinct. Rows are locked in key order against deadlocks. */
export function* insert(table: string, rows: readonly object[], conflict?: Conflict): Work<void> {
  if (rows.length === 0) return;
  const ordered = conflict ? [...rows].sort(byColumns(conflict.key)) : rows;
  yield { statements: [new Insert(table, ordered, conflict)], wait: false };
}

/**
 * Changes the rows that a numeric `key` names, with one statement for each set of columns. `max`
 * keeps the greater of the stored and the new value.
 */
export function* update(
  table: string,
  key: string,
  rows: readonly Row[],
  how: 'set' | 'max' = 'set',
): Work<void> {
  const groups = new Map<string, Row[]>();
  for (const row of [...rows].sort(byColumns([key]))) {
    const columns = Object.keys(row).join();
    if (!groups.get(columns)?.push(row)) groups.set(columns, [row]);
  }
  yield* execute(...Array.from(groups.values(), (group) => bulkUpdate(table, key, group, how)));
}

/** Runs pieces of work that do not need each other's results, sharing their round trips. */
export function* together<T extends unknown[]>(...works: { [K in keyof T]: Work<T[K]> }): Work<T> {
  const all = works as Work<unknown>[];
  const steps = all.map((work) => work.next([]));
  for (;;) {
    const statements: Statement[] = [];
    const waiting: [index: number, from: number, to: number][] = [];
    all.forEach((work, i) => {
      for (let step = steps[i]; step && !step.done; step = steps[i] = work.next([])) {
        const from = statements.length;
        statements.push(...step.value.statements);
        if (step.value.wait) return void waiting.push([i, from, statements.length]);
      }
    });
    if (waiting.length === 0) {
      yield* execute(...statements);
      return steps.map((step) => step.value) as T;
    }
    const results = yield { statements, wait: true };
    for (const [i, from, to] of waiting)
      steps[i] = (all[i] as Work<unknown>).next(results.slice(from, to));
  }
}

function byColumns(columns: readonly string[]): (a: object, b: object) => number {
  return (a, b) => {
    for (const column of columns) {
      const left = (a as Record<string, string>)[column] as string;
      const right = (b as Record<string, string>)[column] as string;
      if (left !== right) return left < right ? -1 : 1;
    }
    return 0;
  };
}
