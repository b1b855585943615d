import { randomText } from '../support/digest.js';
import type { Database } from './database.js';
import { sql } from './sql.js';
import { insert, selectOne, type Work } from './work.js';

function* storedSecret(): Work<string | undefined> {
  const row = yield* selectOne<{ value: string }>(
    sql`SELECT value FROM fingerprint_state WHERE name = 'secret'`,
  );
  return row?.value;
}

/** The database's own random secret, made at the first start. It salts digests and signs forms. */
export async function loadSecret(database: Database): Promise<string> {
  return (
    (await database.read(storedSecret)) ??
    database.write(function* () {
      const rows = [
        { name: 'epoch', value: randomText(9) },
        { name: 'secret', value: randomText(24) },
      ];
      yield* insert('fingerprint_state', rows, { key: ['name'] });
      return (yield* storedSecret()) as string;
    })
  );
}
