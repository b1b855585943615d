import { sql } from '../storage/sql.js';
import { change, execute, insert, selectOne, type Work } from '../storage/work.js';

/** Also removes the passes that have run out. */
export function* addLink(
  hash: string,
  now: number,
  expiresAt: number,
  name: string | null,
): Work<void> {
  yield* execute(sql`DELETE FROM fingerprint_admin_passes WHERE expires_at <= ${now}`);
  yield* insert('fingerprint_admin_passes', [
    { hash, expires_at: expiresAt, opened: 0, staff_name: name },
  ]);
}

/** Turns a link into a session. True for the one caller that is first, and in time. */
export function* openLink(
  hash: string,
  now: number,
  session: { hash: string; expiresAt: number },
): Work<boolean> {
  const opened = yield* change(sql`UPDATE fingerprint_admin_passes
    SET hash = ${session.hash}, expires_at = ${session.expiresAt}, opened = 1
    WHERE hash = ${hash} AND opened = 0 AND expires_at > ${now}`);
  return opened === 1;
}

export interface OpenPass {
  staff_name: string | null;
}

export function findOpen(hash: string, now: number): Work<OpenPass | undefined> {
  return selectOne<OpenPass>(sql`SELECT staff_name FROM fingerprint_admin_passes
    WHERE hash = ${hash} AND opened = 1 AND expires_at > ${now}`);
}

export function removePass(hash: string): Work<void> {
  return execute(sql`DELETE FROM fingerprint_admin_passes WHERE hash = ${hash}`);
}
