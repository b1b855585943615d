import { anyOf } from '../storage/dialect.js';
import { raw, sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';

/** The totals of those URLs that have one, by hash. */
export function countsOf(
  hashes: readonly string[],
  excludeBots: boolean,
): Work<{ hash: string; total: number }[]> {
  return select(sql`SELECT u.hash, c.${raw(excludeBots ? 'human_hits' : 'hits')} AS total
    FROM fingerprint_urls u JOIN fingerprint_counts c ON c.url_id = u.id
    WHERE ${anyOf('u.hash', hashes)}`);
}
