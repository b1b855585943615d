import type { Work } from '../work.js';
import { batchEnd, isInvalid, isLarge, isMade, keyRange, type Range } from './catalog.js';
import type { Flavor } from './ddl.js';
import { positionOf, positionRemoval } from './ledger.js';
import { type BackfillStep, type Migration, stepsOf } from './migration.js';
import { batchOf, concurrently } from './statements.js';

const LAST_KEY = Number.MAX_SAFE_INTEGER;

/** The last batch has no end, as the script may be run much later than it was written. */
function* batches(step: BackfillStep, left: Range | undefined): Work<string[]> {
  // A small table is one batch, and need not have its key yet.
  const range = left ?? ((yield* isLarge(step.table)) ? yield* keyRange(step) : undefined);
  const statements: string[] = [];
  let from = range?.from ?? 0;
  while (range) {
    const to = yield* batchEnd(step, { from, to: range.to });
    if (to >= range.to) break;
    statements.push(batchOf(step, { from, to }));
    from = to + 1;
  }
  return [...statements, batchOf(step, { from, to: LAST_KEY })];
}

/**
 * What is left of a migration, as statements for someone else to run. `online` allows those that
 * cannot be part of a transaction.
 */
export function* scriptOf(migration: Migration, flavor: Flavor, online: boolean): Work<string[]> {
  const position = yield* positionOf(migration);
  const script: string[][] = [];
  for (const [i, step] of stepsOf(migration, flavor).slice(position?.step).entries()) {
    if (step.kind === 'plain') script.push(step.statements);
    else if (step.kind === 'backfill') {
      script.push(yield* batches(step, i === 0 ? position?.left : undefined));
    } else if (yield* isMade(step)) continue;
    else if (step.kind === 'index' && flavor.dialect === 'postgres') {
      const large = online && (yield* isLarge(step.table));
      if (yield* isInvalid(step)) {
        script.push([`DROP INDEX ${large ? 'CONCURRENTLY ' : ''}${step.name}`]);
      }
      script.push([large ? concurrently(step) : step.statement]);
    } else script.push([step.statement]);
  }
  return [...script.flat(), ...(position ? [positionRemoval(migration)] : [])];
}
