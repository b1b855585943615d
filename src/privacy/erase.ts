import { limitSubject } from '../model/limit-subject.js';
import { markErased } from '../recording/erasure-marks.js';
import {
  forgetEventsOf,
  forgetSessions,
  forgetVisitorDays,
  recountUsers,
} from '../reports/rollups/forget.js';
import { resetSessions } from '../reports/visits/recount.js';
import { resetTrails } from '../reports/visits/trails.js';
import type { Database } from '../storage/database.js';
import { anyOf } from '../storage/dialect.js';
import { newEpoch } from '../storage/locks.js';
import { sql, type Sql } from '../storage/sql.js';
import { execute, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { eraseTrust } from '../visitors/trust-rows.js';
import { forgetInLog } from './action-log.js';
import { eraseBrowsers, eraseEntries } from './erase-browsers.js';
import { leaveSessions } from './erase-sessions.js';
import {
  type HeldBrowsers,
  type HeldSession,
  type Holdings,
  holdingsOf,
  idsOf,
  stretches,
  type Stretches,
} from './holdings.js';
import { NOTHING, removeEvents, removeVisitors, type Step } from './removal.js';
import { addUp, inSteps } from './steps.js';
import { type CheckedSubject, keyOfSubject } from './subject.js';

export interface Erasure {
  subject: CheckedSubject;
  salted: Salted;
  keepDenied: boolean;
}

/** Removes about `size` rows for a stretch of a list. Done when the stretch needs no more. */
type Task = Stretches<(size: number) => Work<Step>>;

const LAST_STEP_SIZE = 1000;

/** The work on what a subject held at one moment. */
class Pass {
  private readonly sessionIds: Set<number>;

  constructor(
    private readonly erasure: Erasure,
    readonly holdings: Holdings,
  ) {
    this.sessionIds = new Set(idsOf(holdings.sessions));
  }

  get events(): Task[] {
    const { sessions, eventsIn, eventsElsewhere } = this.holdings;
    return [stretches(sessions, eventsIn), ...eventsElsewhere].map((conditions) => ({
      length: conditions.length,
      of: (from, to) => (size) => this.removeEvents(conditions.of(from, to), size),
    }));
  }

  get browsers(): Task {
    return stretches(this.holdings.browsers, (some) => () => this.removeBrowsers(some));
  }

  get sessions(): Task {
    return stretches(this.holdings.sessions, (some) => (size) => this.removeSessions(some, size));
  }

  /** What the subject holds is put in order later, once. Anyone else's is now. */
  private *removeEvents(where: Sql, size: number): Work<Step> {
    const { sessionIds, visitorIds, ...step } = yield* removeEvents(where, size);
    yield* resetSessions(sessionIds);
    const others = sessionIds.filter((id) => !this.sessionIds.has(id));
    const left = others.map((id) => ({ id, own: 0 }));
    const removed = yield* leaveSessions(left, null);
    yield* forgetEventsOf(others);
    yield* forgetVisitorDays(visitorIds);
    return { ...step, sessions: removed.length };
  }

  private *removeBrowsers(some: HeldBrowsers[]): Work<Step> {
    const emptied = yield* eraseBrowsers(some, this.erasure);
    // Those that have come since the events were removed.
    const step = yield* this.removeEvents(anyOf('e.visitor_id', emptied), Number.MAX_SAFE_INTEGER);
    yield* forgetVisitorDays(some.flatMap(({ visitor }) => visitor?.id ?? []));
    yield* this.mark(some.flatMap(({ hashes }) => hashes));
    return { ...step, visitors: yield* removeVisitors(emptied), done: true };
  }

  private *removeSessions(some: HeldSession[], size: number): Work<Step> {
    const step = yield* this.removeEvents(this.holdings.eventsIn(some), size);
    if (!step.done) return step;
    const removed = yield* leaveSessions(some, this.erasure.subject);
    yield* forgetSessions(idsOf(some));
    const gone = new Set(removed);
    const keys = some.filter(({ id }) => gone.has(id));
    yield* this.mark(keys.flatMap((row) => [row.key_hash, row.host_hash ?? row.key_hash]));
    return { ...step, sessions: removed.length };
  }

  *mark(hashes: string[]): Work<void> {
    const { salted, subject } = this.erasure;
    yield* resetTrails(hashes);
    yield* markErased(salted, { userId: subject.userId, hashes }, Date.now());
    yield* newEpoch();
  }
}

async function* workOff(database: Database, task: Task): AsyncGenerator<Step> {
  if (task.length === 0) return;
  let at = 0;
  const steps = inSteps(database, function* (size) {
    const step = yield* task.of(at, at + size)(size);
    const next = step.done ? at + size : at;
    return { ...step, next, done: next >= task.length };
  });
  for await (const step of steps) {
    at = step.next;
    yield step;
  }
}

/** Removes what has come meanwhile, with no batch running, and then the subject itself. */
function* finish(erasure: Erasure, before: Holdings): Work<Step> {
  const { subject, salted, keepDenied } = erasure;
  const known = before.browsers.flatMap(({ hashes }) => hashes);
  const pass = new Pass(erasure, yield* holdingsOf(subject, known));
  const { sessions, browsers } = pass.holdings;
  let total = NOTHING;
  const urlHashes: string[] = [];
  for (const task of [...pass.events, pass.sessions, pass.browsers]) {
    for (let done = task.length === 0; !done;) {
      const step = yield* task.of(0, task.length)(LAST_STEP_SIZE);
      total = addUp(total, step);
      urlHashes.push(...(step.urlHashes ?? []));
      done = step.done;
    }
  }

  const userId = subject.userId ?? null;
  if (userId !== null) {
    yield* execute(
      sql`DELETE FROM fingerprint_accounts WHERE user_id = ${userId}`,
      sql`DELETE FROM fingerprint_limit_uses WHERE subject = ${limitSubject(salted, 'user', userId)}`,
    );
  }
  yield* eraseTrust(
    userId,
    browsers.flatMap(({ hashes }) => hashes),
  );
  // These outlast a subject whose records were pruned.
  const { kind, value } = keyOfSubject(subject);
  yield* eraseEntries(kind, [value], keepDenied);
  yield* forgetInLog(kind, [value]);
  const users = [...before.sessions, ...sessions].map((row) => row.user_id);
  yield* recountUsers([...new Set([userId, ...users])].filter((id) => id !== null));
  yield* pass.mark([]);
  return { ...total, urlHashes, done: true };
}

/**
 * Erases in steps, reading what the subject holds only twice. Events go first and the rows that
 * lead to the rest last, so an erasure that is cut short can be run again.
 */
export async function* erase(database: Database, erasure: Erasure): AsyncGenerator<Step> {
  const pass = new Pass(erasure, await database.read(() => holdingsOf(erasure.subject)));
  // A user's sessions lead to the browsers, and a visitor to its sessions.
  const browsers = erasure.subject.userId === undefined ? [] : [pass.browsers];
  for (const task of [...pass.events, ...browsers, pass.sessions]) yield* workOff(database, task);
  yield* inSteps(database, () => finish(erasure, pass.holdings));
}
