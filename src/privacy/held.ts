import { sql } from '../storage/sql.js';
import { selectEach, type Work } from '../storage/work.js';
import { type CheckedSubject, keyOfSubject } from './subject.js';

/** Whether anything is stored under the subject's id. */
export function* isHeld(subject: CheckedSubject): Work<boolean> {
  const { kind, value } = keyOfSubject(subject);
  const own =
    kind === 'user'
      ? [
          sql`fingerprint_sessions WHERE user_id = ${value}`,
          sql`fingerprint_accounts WHERE user_id = ${value}`,
          sql`fingerprint_trust WHERE user_id = ${value}`,
        ]
      : [sql`fingerprint_visitors WHERE public_id = ${value}`];
  const places = [
    ...own,
    sql`fingerprint_list_entries WHERE kind = ${kind} AND value = ${value}`,
    sql`fingerprint_actions WHERE kind = ${kind} AND value = ${value}`,
  ];
  const found = yield* selectEach<object[]>(
    ...places.map((rows) => sql`SELECT 1 AS found FROM ${rows} LIMIT 1`),
  );
  return found.flat().length > 0;
}
