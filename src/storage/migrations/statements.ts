import type { DataSource } from 'typeorm';
import { inSchema } from '../drivers/postgres.js';
import type { DialectName, Result, Row, Sql } from '../sql.js';
import type { Work } from '../work.js';
import type { Range } from './catalog.js';
import type { BackfillStep, IndexStep } from './migration.js';

export function concurrently({ statement }: IndexStep): string {
  return statement.replace('INDEX', 'INDEX CONCURRENTLY');
}

export function batchOf({ statement }: BackfillStep, { from, to }: Range): string {
  return statement.replace(/(?<!:):(from|to)\b/g, (_, end) => String(end === 'from' ? from : to));
}

/** Like `inSchema`. PostgreSQL wants the schema before an index's name in DROP, but not in CREATE. */
export function placed(text: string, dataSource: DataSource): string {
  const create = /^CREATE (UNIQUE )?INDEX CONCURRENTLY \w+/.exec(text)?.[0];
  const head = create ?? /^DROP INDEX /.exec(text)?.[0] ?? '';
  return head + inSchema(text.slice(head.length), dataSource);
}

/** Work as plain texts, each answered with its rows. A migration's statements bind no values. */
export function* asTexts<T>(work: Work<T>, dialect: DialectName): Generator<string, T, Row[]> {
  const bind = (): never => {
    throw new Error('A migration cannot bind values');
  };
  let step = work.next([]);
  while (!step.done) {
    const results: Result[] = [];
    for (const statement of step.value.statements as Sql[]) {
      results.push({ rows: yield statement.render({ dialect, bind }), changes: 0 });
    }
    step = work.next(results);
  }
  return step.value;
}

export async function drive<T>(
  work: Work<T>,
  dialect: DialectName,
  query: (text: string) => Promise<Row[]>,
): Promise<T> {
  const texts = asTexts(work, dialect);
  let step = texts.next([]);
  while (!step.done) step = texts.next(await query(step.value));
  return step.value;
}
