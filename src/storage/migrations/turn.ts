import { shareStore } from '../locks.js';
import { raw } from '../sql.js';
import { execute, selectOne, type Work } from '../work.js';
import {
  batchEnd,
  hasTable,
  isInvalid,
  isLarge,
  isMade,
  keyRange,
  runningBuild,
} from './catalog.js';
import { createTable, type Flavor } from './ddl.js';
import {
  LEDGER,
  ledgerEntry,
  type Position,
  positionOf,
  positionRemoval,
  savePosition,
  unapplied,
} from './ledger.js';
import {
  type BackfillStep,
  type IndexStep,
  type Migration,
  type Step,
  stepsOf,
} from './migration.js';
import type { Progress } from './progress.js';
import { batchOf } from './statements.js';

/** Covers the time between a claim's commit and the moment when its build shows in the catalog. */
const CLAIM_MS = 3000;

export type Outcome =
  | { kind: 'finished' | 'advanced' | 'waiting' }
  | { kind: 'applied'; name: string }
  /** The index must be built outside the transaction. A later turn finds it there. */
  | { kind: 'build'; step: IndexStep };

/** A step that needs another turn, and where that one starts. */
interface Unfinished {
  outcome: Outcome;
  position: Position;
}

/**
 * One step of the first pending migration, or one batch of it. Runs under the migration lock, and
 * keeps nothing in memory, so processes can take turns in any order and stop after any of them.
 */
export function* takeTurn(
  migrations: readonly Migration[],
  flavor: Flavor,
  progress: Progress,
): Work<Outcome> {
  if (!(yield* hasTable(LEDGER.name))) yield* execute(...createTable(LEDGER, flavor).map(raw));
  const [migration] = yield* unapplied(migrations);
  if (!migration) return { kind: 'finished' };
  const steps = stepsOf(migration, flavor);
  const saved = yield* positionOf(migration);
  const position = saved ?? { step: 0 };
  const step = steps[position.step];
  if (step) {
    progress.begin(`${migration.name}, step ${position.step + 1} of ${steps.length}`, step);
    const unfinished = yield* runStep(step, position, flavor, progress);
    if (unfinished || position.step + 1 < steps.length) {
      yield* savePosition(migration, unfinished?.position ?? { step: position.step + 1 });
      return unfinished?.outcome ?? { kind: 'advanced' };
    }
  }
  yield* execute(raw(ledgerEntry(migration)));
  if (saved) yield* execute(raw(positionRemoval(migration)));
  return { kind: 'applied', name: migration.name };
}

function* runStep(
  step: Step,
  position: Position,
  { dialect }: Flavor,
  progress: Progress,
): Work<Unfinished | void> {
  if (step.kind === 'plain') return yield* execute(...step.statements.map(raw));
  if (step.kind === 'backfill') return yield* fillBatch(step, position, progress);
  if (step.kind === 'index' && dialect === 'postgres') {
    return yield* indexPostgres(step, position, progress);
  }
  if (!(yield* isMade(step))) yield* execute(raw(step.statement));
}

function* fillBatch(
  step: BackfillStep,
  position: Position,
  progress: Progress,
): Work<Unfinished | void> {
  const range = position.left ?? (yield* keyRange(step));
  if (!range) return;
  const first = position.left?.first ?? range.from;
  const to = yield* batchEnd(step, range);
  // Or the batch could copy what an erasure is removing.
  yield* shareStore();
  yield* execute(raw(batchOf(step, { from: range.from, to })));
  if (to >= range.to) return;
  progress.note(`${Math.floor((100 * (to - first)) / (range.to - first))}%`);
  const left = { first, from: to + 1, to: range.to };
  return { outcome: { kind: 'advanced' }, position: { step: position.step, left } };
}

/**
 * A concurrent build runs outside any transaction, and behind a pooler no lock outlasts one. So
 * the catalog says whether someone is building, and a claim says that someone is about to.
 */
function* indexPostgres(
  step: IndexStep,
  position: Position,
  progress: Progress,
): Work<Unfinished | void> {
  const waiting: Unfinished = { outcome: { kind: 'waiting' }, position };
  const build = yield* runningBuild(step);
  if (yield* isMade(step)) return;
  if (build) {
    progress.note(`${build}, on another connection`);
    return waiting;
  }
  const clock = yield* selectOne<{ now: string }>(
    raw('SELECT floor(extract(epoch FROM clock_timestamp()) * 1000) AS now'),
  );
  const now = Number(clock?.now);
  if (Math.abs(now - (position.claimedAt ?? 0)) < CLAIM_MS) return waiting;
  // The next turn goes on, so that the table is not locked for longer than the drop takes.
  if (yield* dropInvalid(step)) return { outcome: { kind: 'advanced' }, position };
  // A concurrent build waits for every long transaction in the database, a backup for one.
  if (!(yield* isLarge(step.table))) return yield* execute(raw(step.statement));
  return { outcome: { kind: 'build', step }, position: { step: position.step, claimedAt: now } };
}

/** Removes what a broken-off build left, which no query uses and every write pays for. */
export function* dropInvalid(step: IndexStep): Work<boolean> {
  if (!(yield* isInvalid(step))) return false;
  // A build that is just ending holds the table until its index is valid.
  yield* execute(raw(`LOCK TABLE ${step.table}`));
  if (yield* isInvalid(step)) yield* execute(raw(`DROP INDEX ${step.name}`));
  return true;
}
