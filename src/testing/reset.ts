import type { Engine } from '../core/engine.js';
import { newEpoch, withWholeStore } from '../storage/locks.js';
import { MIGRATIONS } from '../storage/migrations/index.js';
import { type DialectName, raw } from '../storage/sql.js';
import { execute, type Work } from '../storage/work.js';

/** By the migrations, not by the prefix: a table of the host's may have it too. */
function tablesOf(dialect: DialectName): string[] {
  return MIGRATIONS.flatMap((migration) => migration.up({ dialect, collation: '' })).flatMap(
    (step) =>
      (typeof step === 'string' && /^CREATE TABLE IF NOT EXISTS (\w+)/.exec(step)?.[1]) || [],
  );
}

/** DELETE, because on MySQL a TRUNCATE would commit the transaction of a test. */
function* removeAll(dialect: DialectName): Work<void> {
  const tables = tablesOf(dialect).filter((table) => table !== 'fingerprint_state');
  yield* execute(
    ...tables.map((table) => raw(`DELETE FROM ${table}`)),
    raw(`DELETE FROM fingerprint_state WHERE name NOT IN ('secret', 'epoch')`),
  );
  yield* newEpoch();
}

export async function reset(engine: Engine): Promise<void> {
  const { database } = engine.connection;
  await engine.writer.flush();
  // A pass that is under way would go on from its place among the old rows.
  await engine.rollups.idle();
  await withWholeStore(database, () => removeAll(database.dialect));
  // What the process remembers. Private, as nothing but a test may forget these.
  engine['autoLink'].clear();
  const { vouching, complete } = engine['autoLink']['parts'];
  vouching.clear();
  complete['lost'].clear();
  engine.enforcer['parts'].checker['limits']['unrecorded'].clear();
}
