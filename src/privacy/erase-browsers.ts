import { limitSubject } from '../model/limit-subject.js';
import type { VisitorRow } from '../recording/visitor-rows.js';
import type { ListEntry } from '../risk/lists.js';
import { anyOf } from '../storage/dialect.js';
import { allOf, sql } from '../storage/sql.js';
import { execute, insert, select, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { forgetInLog } from './action-log.js';
import { type HeldBrowsers, idsOf, wholeVisitors } from './holdings.js';

export function* eraseEntries(
  kind: ListEntry['kind'],
  values: readonly string[],
  keepDenied: boolean,
): Work<void> {
  const where = allOf([
    sql`kind = ${kind}`,
    anyOf('value', values),
    keepDenied && sql`list <> 'deny'`,
  ]);
  yield* execute(sql`DELETE FROM fingerprint_list_entries WHERE ${where}`);
}

/** An erased browser is no longer its visitor, so a visitor's entry has to pass to its cookies. */
function* handDownDenials(held: readonly HeldBrowsers[]): Work<void> {
  const hashes = new Map(
    held.flatMap((one) => (one.visitor ? [[one.visitor.public_id, one.hashes]] : [])),
  );
  const entries = yield* select<{ value: string }>(
    sql`SELECT value, list, note, created_at, expires_at, split_from FROM fingerprint_list_entries
      WHERE kind = 'visitor' AND list = 'deny' AND ${anyOf('value', [...hashes.keys()])}`,
  );
  const rows = entries.flatMap((entry) =>
    (hashes.get(entry.value) ?? []).map((value) => ({ ...entry, kind: 'browser', value })),
  );
  yield* insert('fingerprint_list_entries', rows, { key: ['kind', 'value'] });
}

/** Removes the browsers, and gives the visitors that are left with none. */
export function* eraseBrowsers(
  held: readonly HeldBrowsers[],
  { salted, keepDenied }: { salted: Salted; keepDenied: boolean },
): Work<number[]> {
  const hashes = held.flatMap((one) => one.hashes);
  const shrunk = held.flatMap((one) => (one.hashes.length > 0 && one.visitor?.id) || []);
  yield* execute(
    sql`DELETE FROM fingerprint_cookies WHERE ${anyOf('hash', hashes)}`,
    sql`DELETE FROM fingerprint_guests WHERE ${anyOf('cookie_hash', hashes)}`,
    sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('cookie_hash', hashes)}`,
    // The browser that the others were told from may be gone.
    sql`UPDATE fingerprint_cookies SET contested = 0 WHERE ${anyOf('visitor_id', shrunk)}`,
  );
  // A look-alike may have been matched to one since the erasure began.
  const emptied = yield* select<VisitorRow>(sql`SELECT v.id, v.public_id FROM fingerprint_visitors v
    WHERE ${anyOf('v.id', idsOf(wholeVisitors(held)))}
      AND (SELECT 1 FROM fingerprint_cookies c WHERE c.visitor_id = v.id LIMIT 1) IS NULL`);
  const publicIds = emptied.map((visitor) => visitor.public_id);
  const limited = [
    ...publicIds.map((id) => limitSubject(salted, 'visitor', id)),
    ...hashes.map((hash) => limitSubject(salted, 'browser', hash)),
  ];
  yield* execute(
    sql`DELETE FROM fingerprint_limit_uses WHERE ${anyOf('subject', limited)}`,
    sql`UPDATE fingerprint_list_entries SET split_from = value WHERE ${anyOf('split_from', publicIds)}`,
  );
  // As in a split: a visitor that stays was several browsers, and its entry may have meant either.
  const parted = held.flatMap(
    ({ visitor, hashes, whole }) => (!whole && hashes.length > 0 && visitor?.public_id) || [],
  );
  yield* execute(sql`UPDATE fingerprint_list_entries SET split_from = value
    WHERE kind = 'visitor' AND list = 'deny' AND ${anyOf('value', parted)} AND split_from IS NULL`);
  yield* eraseEntries('browser', hashes, keepDenied);
  if (keepDenied) yield* handDownDenials(held);
  yield* eraseEntries('visitor', publicIds, keepDenied);
  yield* forgetInLog('browser', hashes);
  yield* forgetInLog('visitor', publicIds);
  return idsOf(emptied);
}
