import { raw, sql, type Sql } from '../storage/sql.js';

/** Every read of the lists needs this: an entry ends at its time, and is only pruned later. */
export function inForce(alias = 'fingerprint_list_entries'): Sql {
  const end = raw(`${alias}.expires_at`);
  return sql`(${end} IS NULL OR ${end} > ${Date.now()})`;
}
