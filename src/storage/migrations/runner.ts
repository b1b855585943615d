import { messageOf } from '../../support/text.js';
import { MINUTE, sleep } from '../../support/time.js';
import type { Database } from '../database.js';
import { StorageError } from '../errors.js';
import { runningBuild } from './catalog.js';
import type { Flavor } from './ddl.js';
import type { Link } from './links/link.js';
import type { IndexStep, Migration } from './migration.js';
import type { Progress } from './progress.js';
import { concurrently } from './statements.js';
import { dropInvalid, type Outcome, takeTurn } from './turn.js';

const POLL_MS = 100;
const LONGEST_PAUSE_MS = 5000;
/** How long a step is tried again while other transactions keep it from its table. */
const BLOCKED_MS = 5 * MINUTE;
// A lock that was not had in time, or a deadlock, which is also how a cluster reports a lost race.
const BLOCKED = /^(55P03|40P01|ER_LOCK_WAIT_TIMEOUT|ER_LOCK_DEADLOCK|SQLITE_BUSY.*)$/;
const INDEX_EXISTS = '42P07';

const codeOf = (error: unknown): string => (error instanceof StorageError && error.code) || '';

/** Takes turns until no migration is pending. */
export class Runner {
  constructor(
    private readonly database: Database,
    private readonly link: Link,
    private readonly flavor: Flavor,
    private readonly progress: Progress,
  ) {}

  /** Gives the names of the migrations that this process completed. */
  async run(migrations: readonly Migration[]): Promise<string[]> {
    const applied: string[] = [];
    for (;;) {
      // Nobody can be recording into tables that this run has only just made.
      const pause = applied[0] !== migrations[0]?.name;
      const outcome = await this.persist(() => this.turn(migrations, pause));
      if (outcome?.kind === 'finished') return applied;
      if (outcome?.kind === 'applied') applied.push(outcome.name);
      if (!outcome) this.progress.note('waiting for another process');
      if (!outcome || outcome.kind === 'waiting') await sleep(POLL_MS * (0.5 + Math.random()));
    }
  }

  private async turn(
    migrations: readonly Migration[],
    pause: boolean,
  ): Promise<Outcome | undefined> {
    const start = performance.now();
    const outcome = await this.link.locked(takeTurn(migrations, this.flavor, this.progress));
    if (outcome?.kind === 'build') await this.build(outcome.step);
    // Writers catch up in the pause. On SQLite they could not write at all during the turn.
    else if (pause && (outcome?.kind === 'advanced' || outcome?.kind === 'applied')) {
      await sleep(Math.min((performance.now() - start) / 2, 1000));
    }
    return outcome;
  }

  private async persist<T>(attempt: () => Promise<T>): Promise<T> {
    let deadline: number | undefined;
    for (let pause = POLL_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      try {
        return await attempt();
      } catch (error) {
        const blocked = BLOCKED.test(codeOf(error));
        deadline ??= performance.now() + BLOCKED_MS;
        if (!blocked || performance.now() > deadline) throw this.failure(error, blocked);
      }
      this.progress.note('waiting for a transaction that uses the table');
      await sleep(pause);
    }
  }

  private async build(step: IndexStep): Promise<void> {
    const stopWatching = this.watch(step);
    try {
      await this.link.alone?.(concurrently(step));
    } catch (error) {
      // Another process got there first.
      if (codeOf(error) === INDEX_EXISTS) return;
      await this.link.locked(dropInvalid(step)).catch(() => undefined);
      throw error;
    } finally {
      stopWatching();
    }
  }

  /** Asks on a second connection, if the pool has one. The build does not depend on it. */
  private watch(step: IndexStep): () => void {
    let asking = false;
    const timer = setInterval(() => {
      if (asking) return;
      asking = true;
      this.database
        .read(() => runningBuild(step))
        .then((build) => {
          if (build) this.progress.note(build);
          asking = false;
        })
        .catch(() => undefined);
    }, 900);
    return () => clearInterval(timer);
  }

  private failure(error: unknown, blocked: boolean): unknown {
    if (!(error instanceof StorageError)) return error;
    const cause = blocked
      ? `other transactions held the table for ${BLOCKED_MS / MINUTE} minutes`
      : messageOf(error);
    return new StorageError(
      `${this.progress.label} failed: ${cause}. The next run carries on from there.`,
      error.kind,
      error.code,
    );
  }
}
