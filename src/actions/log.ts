import type { Action, ActionRow } from '../model/action.js';
import { inForce } from '../model/list-entry.js';
import { beyond, rowPlace, type Slice, sliceOf } from '../reports/queries/paging.js';
import { anyOf, contains } from '../storage/dialect.js';
import { allOf, sql } from '../storage/sql.js';
import { insert, select, type Work } from '../storage/work.js';

export type NewAction = Pick<ActionRow, 'action' | 'via' | 'actor'> &
  Partial<Omit<ActionRow, 'id'>>;

export function logAction(given: NewAction): Work<void> {
  const blank = { kind: null, value: null, expires_at: null, detail: null };
  return insert('fingerprint_actions', [{ created_at: Date.now(), ...blank, ...given }]);
}

export interface LogFilter {
  action?: Action;
  /** A part of the name. */
  actor?: string;
  /** Ids and addresses, and a part of any other. */
  subject?: { text?: string; ids: string[] };
  since?: number;
  until?: number;
}

/** `note` is that of the list entry that the action made, while the entry stands. */
export type LoggedAction = ActionRow & { note: string | null };

/** Newest first. */
export function* listActions(
  { action, actor, subject, since, until }: LogFilter,
  cursor: string | undefined,
  limit: number,
): Work<Slice<LoggedAction>> {
  const where = allOf([
    action && sql`a.action = ${action}`,
    actor !== undefined && contains('a.actor', actor),
    subject &&
      sql`(${anyOf('a.value', subject.ids)} OR ${subject.text ? contains('a.value', subject.text) : sql`1 = 0`})`,
    since !== undefined && sql`a.created_at >= ${since}`,
    until !== undefined && sql`a.created_at < ${until}`,
    cursor !== undefined && beyond(rowPlace(cursor), 'a.created_at', 'a.id'),
  ]);
  const rows = yield* select<LoggedAction>(sql`
    SELECT a.*, (SELECT l.note FROM fingerprint_list_entries l WHERE l.kind = a.kind AND l.value = a.value
      AND l.list = a.action AND l.created_at = a.created_at AND ${inForce('l')}) AS note
    FROM fingerprint_actions a WHERE ${where} ORDER BY a.created_at DESC, a.id DESC LIMIT ${limit + 1}`);
  return sliceOf(rows, limit, (row) => [row.created_at, row.id]);
}
