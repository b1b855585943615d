import type { RecordWriter } from '../../recording/store.js';
import { type Database, inLane } from '../../storage/database.js';
import { outlastBatches } from '../../storage/locks.js';
import type { ReportingDatabase } from '../../storage/replica.js';
import { sql } from '../../storage/sql.js';
import { selectOne, type Work } from '../../storage/work.js';
import type { Reporter } from '../../support/reporter.js';
import { Schedule } from '../../support/schedule.js';
import { sleep, TimeoutError, within } from '../../support/time.js';
import { selectUnpacked } from '../visits/blocks.js';
import type { Site } from '../visits/trail-events.js';
import { enqueue } from './queue.js';
import { changedSessions } from './recheck.js';
import { type Cursor, type Position, readCursor, STAGES, takeTurn } from './stages.js';

/** On SQLite a step holds the event loop. */
const STEP_MS = 20;
const EVERY_MS = 10_000;
const PAGE_WAIT_MS = 150;

interface Status extends Position {
  cursor: Cursor;
  queued: number | null;
}

function* readStatus(): Work<Status> {
  const cursor = yield* readCursor();
  const status = yield* selectOne<Status>(sql`SELECT
    (SELECT COALESCE(max(id), 0) FROM fingerprint_events) AS events,
    (SELECT COALESCE(max(id), 0) FROM fingerprint_sessions) AS sessions,
    COALESCE((SELECT 1 FROM fingerprint_rollup_queue LIMIT 1), (${selectUnpacked(1)})) AS queued`);
  return { ...(status as Status), cursor };
}

interface Parts {
  database: Database;
  reporting: Pick<ReportingDatabase, 'renew'>;
  writer: RecordWriter;
  reporter: Reporter;
  site: () => Site;
}

/** Keeps the rollup tables up with the records, in the background and in small transactions. */
export class Rollups {
  private schedule: Schedule | undefined;
  private site: Site | undefined;
  private readonly sizes = new Map(STAGES.map((stage) => [stage, stage.most / 10]));
  private running: Promise<unknown> = Promise.resolve();
  private waiting: Promise<void> | undefined;
  private sweepAt: number | undefined;
  private readonly stopping = new AbortController();
  private readonly database: Database;

  constructor(private readonly parts: Parts) {
    this.database = inLane(parts.database, 'background');
  }

  /** Until this or a first question, nothing runs. */
  start(): void {
    if (this.stopping.signal.aborted) return;
    const run = async (): Promise<void> => {
      await this.sweep();
      await this.catchUp();
    };
    this.schedule ??= new Schedule(
      { name: 'Counting for the admin', firstMs: 1000, everyMs: EVERY_MS, run },
      this.parts.reporter,
    );
  }

  /** Resolves when the passes that have been asked for have ended. */
  idle(): Promise<unknown> {
    return this.running;
  }

  /** For a page: true if all that is recorded has been counted. If not, the work goes on. */
  async freshen(waitMs = PAGE_WAIT_MS): Promise<boolean> {
    this.start();
    const { writer, reporter } = this.parts;
    const work = writer.settle().then(() => this.catchUp());
    try {
      await within(waitMs, 'counting', work);
      return true;
    } catch (error) {
      if (!(error instanceof TimeoutError))
        reporter.failure('Counting for the admin failed', error);
      return false;
    }
  }

  /** Resolves after a whole pass that began after the call. Callers share one. */
  catchUp(): Promise<void> {
    if (!this.waiting) {
      this.waiting = this.running.then(() => {
        this.waiting = undefined;
        return this.pass().finally(this.parts.reporting.renew);
      });
      this.running = this.waiting.catch(() => undefined);
    }
    return this.waiting;
  }

  /** Rechecks one more stretch of the older sessions. A pass rechecks only the newest. */
  async sweep(): Promise<void> {
    const { sessions } = await this.database.read(readStatus);
    // Starting anywhere, processes spread out, and short-lived ones reach the oldest too.
    this.sweepAt ??= Math.ceil(Math.random() * sessions);
    this.sweepAt = await this.recheck(this.sweepAt || sessions);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await Promise.all([this.schedule?.stop(), this.running]);
  }

  private async recheck(top: number): Promise<number> {
    const { database } = this;
    const { ids, next } = await database.read(() => changedSessions(top));
    if (ids.length > 0) {
      await database.write(function* () {
        yield* takeTurn();
        yield* enqueue('session', ids);
      });
    }
    return next;
  }

  private async pass(): Promise<void> {
    const { signal } = this.stopping;
    if (signal.aborted) return;
    const { database } = this;
    await this.recheck(Number.MAX_SAFE_INTEGER);
    const status = await database.read(readStatus);
    const { cursor } = status;
    const grown = status.events > cursor.visited || status.sessions > cursor.sessions;
    if (!grown && !status.queued && cursor.visited >= cursor.events) return;
    // Servers do not commit in the order of ids. After these batches, none below `status` is to come.
    if (grown) await outlastBatches(database, signal);
    for (const stage of STAGES) {
      while (!signal.aborted && (await this.step(stage, status)));
    }
  }

  /** One transaction, sized by the time that the last one took. True if there may be more. */
  private async step(stage: (typeof STAGES)[number], fence: Position): Promise<boolean> {
    await this.parts.writer.giveWay();
    const size = this.sizes.get(stage) as number;
    const site = (this.site ??= this.parts.site());
    let began = 0;
    const handled = await this.database.write(function* () {
      const cursor = yield* takeTurn();
      began = performance.now();
      return yield* stage.run({ size, cursor, fence, site });
    });
    const took = performance.now() - began;
    const more = handled === size;
    if (more || took > STEP_MS) {
      const fitting = Math.round(handled * Math.min(1.5, STEP_MS / took));
      // Without a floor, a distant server's round trips alone would shrink the steps to nothing.
      const least = Math.ceil(stage.most / (this.database.dialect === 'sqlite' ? 100 : 20));
      this.sizes.set(stage, Math.max(least, Math.min(stage.most, fitting)));
    }
    await sleep(more ? Math.min(took, 5 * STEP_MS) : 0);
    return more || (handled > 0 && stage.refills === true);
  }
}
