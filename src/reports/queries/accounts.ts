import { anyOf } from '../../storage/dialect.js';
import { allOf, sql } from '../../storage/sql.js';
import { select, selectOne, type Work } from '../../storage/work.js';

export interface SharedVisitor {
  visitor: string;
  accounts: number;
  last_at: number;
}

type Counted = Omit<SharedVisitor, 'visitor'> & { id: number };

/** The visitors with the most accounts, of those signed in on since a time. For `readInSlices`. */
export function* sharedVisitors(
  { atLeast, since, limit }: Record<'atLeast' | 'since' | 'limit', number>,
  stretch = 5000,
): Work<SharedVisitor[]> {
  let top: Counted[] = [];
  for (let after: number | undefined = 0; after !== undefined;) {
    const end: { id: number } | undefined = yield* selectOne<{ id: number }>(
      sql`SELECT visitor_id AS id FROM fingerprint_accounts WHERE visitor_id > ${after}
        ORDER BY visitor_id LIMIT 1 OFFSET ${stretch}`,
    );
    const where = allOf([sql`visitor_id > ${after}`, end && sql`visitor_id <= ${end.id}`]);
    const rows = yield* select<Counted>(sql`
      SELECT visitor_id AS id, count(DISTINCT user_id) AS accounts, max(last_seen_at) AS last_at
      FROM fingerprint_accounts WHERE ${where} GROUP BY visitor_id
      HAVING count(DISTINCT user_id) >= ${atLeast} AND max(last_seen_at) >= ${since}`);
    top = [...top, ...rows]
      .sort((a, b) => b.accounts - a.accounts || b.last_at - a.last_at)
      .slice(0, limit);
    after = end?.id;
  }
  const ids = top.map(({ id }) => id);
  const names = yield* select<{ id: number; public_id: string }>(
    sql`SELECT id, public_id FROM fingerprint_visitors WHERE ${anyOf('id', ids)}`,
  );
  return top.flatMap(({ id, ...counted }) => {
    const visitor = names.find((row) => row.id === id)?.public_id;
    return visitor ? { visitor, ...counted } : [];
  });
}
