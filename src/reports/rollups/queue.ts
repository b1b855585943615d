import { anyOf } from '../../storage/dialect.js';
import { sql } from '../../storage/sql.js';
import { execute, insert, select, type Work } from '../../storage/work.js';

// What has to be counted again. However often something changes meanwhile, it is counted once.

export type Kind = 'session' | 'user' | 'trail' | 'span' | 'visitor';
type Id = string | number | null;

function subjectsOf(ids: readonly Id[]): string[] {
  const given = [...new Set(ids)].filter((id) => id !== null);
  // Padded, numbers sort as text.
  return given.map((id) => (typeof id === 'number' ? String(id).padStart(15, '0') : id));
}

export function* enqueue(kind: Kind, ids: readonly Id[]): Work<void> {
  const rows = subjectsOf(ids).map((subject) => ({ kind, subject }));
  yield* insert('fingerprint_rollup_queue', rows, { key: ['kind', 'subject'] });
}

export function* dequeue(kind: Kind, ids: readonly Id[]): Work<void> {
  if (ids.length === 0) return;
  yield* execute(
    sql`DELETE FROM fingerprint_rollup_queue WHERE kind = ${kind} AND ${anyOf('subject', subjectsOf(ids))}`,
  );
}

export function* take(kind: Kind, size: number): Work<string[]> {
  // Statistics never fit a queue. Asked for one kind, PostgreSQL expects few and sorts them all.
  const rows = yield* select<{ kind: Kind; subject: string }>(
    sql`SELECT kind, subject FROM fingerprint_rollup_queue WHERE kind >= ${kind}
      ORDER BY kind, subject LIMIT ${size}`,
  );
  const subjects = rows.filter((row) => row.kind === kind).map((row) => row.subject);
  yield* dequeue(kind, subjects);
  return subjects;
}
