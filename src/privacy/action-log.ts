import type { Action, ActionRow } from '../model/action.js';
import type { ListEntry } from '../risk/lists.js';
import { anyOf } from '../storage/dialect.js';
import { sql, type Sql } from '../storage/sql.js';
import { execute, select, type Work } from '../storage/work.js';

// What export, erasure and pruning do with the log of actions. It holds no free text, which could
// name anybody, so an id can only be in `value` or `actor`.

/** What was done, without who did it. */
export interface ExportedAction {
  action: Action;
  kind: ListEntry['kind'];
  value: string;
  createdAt: Date;
}

/** For a condition on `kind` and `value`, as on the lists. Newest first. */
export function* actionsWhere(where: Sql): Work<ExportedAction[]> {
  const rows = yield* select<Omit<ExportedAction, 'createdAt'> & Pick<ActionRow, 'created_at'>>(
    sql`SELECT action, kind, value, created_at FROM fingerprint_actions WHERE ${where} ORDER BY id DESC`,
  );
  return rows.map(({ created_at, ...row }) => ({ ...row, createdAt: new Date(created_at) }));
}

/** The actions stay, and no longer say on whom. */
export function* forgetInLog(kind: ListEntry['kind'], ids: readonly string[]): Work<void> {
  if (ids.length === 0) return;
  yield* execute(
    sql`UPDATE fingerprint_actions SET value = NULL WHERE kind = ${kind} AND ${anyOf('value', ids)}`,
  );
  if (kind !== 'user') return;
  // The host may name its staff by their user ids. An API key's name is no person's.
  yield* execute(
    sql`UPDATE fingerprint_actions SET actor = NULL WHERE ${anyOf('actor', ids)} AND via <> 'api'`,
    sql`UPDATE fingerprint_admin_passes SET staff_name = NULL WHERE ${anyOf('staff_name', ids)}`,
  );
}

/** True when none is left. */
export function* pruneLog(cutoff: number, limit: number): Work<boolean> {
  const rows = yield* select<{ id: number }>(
    sql`SELECT id FROM fingerprint_actions WHERE created_at < ${cutoff} LIMIT ${limit}`,
  );
  const ids = rows.map(({ id }) => id);
  yield* execute(sql`DELETE FROM fingerprint_actions WHERE ${anyOf('id', ids)}`);
  return ids.length < limit;
}
