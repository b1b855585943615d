import type { Reporter } from '../support/reporter.js';
import { sleep, within } from '../support/time.js';
import type { Database } from './database.js';
import { FOR_UPDATE } from './dialect.js';
import { failedAs, StorageError } from './errors.js';
import type { Lane } from './lanes.js';
import { raw, sql } from './sql.js';
import { execute, insert, selectOne, type Work } from './work.js';

const NAME = 'replica mark';
const MARK = raw(`SELECT value FROM fingerprint_state WHERE name = '${NAME}'`);

/** How long a page waits for the replica to catch up. */
const WAIT_MS = 1000;
/** How long a mark serves, and how long the primary stands in after a failure. */
const LIFE_MS = 10_000;

const LAGGING = `The replica was silent or over ${WAIT_MS} ms behind. While that lasts, the admin and reports read from the primary.`;

/** Always greater than the last. By the clock, so that it also is after the table was emptied. */
function* newMark(): Work<number> {
  yield* insert('fingerprint_state', [{ name: NAME, value: '0' }], { key: ['name'] });
  const mark = Math.max(Date.now(), (yield* readMark(sql`${MARK} ${FOR_UPDATE}`)) + 1);
  yield* execute(sql`UPDATE fingerprint_state SET value = ${String(mark)} WHERE name = ${NAME}`);
  return mark;
}

function* readMark(query = MARK): Work<number> {
  return Number((yield* selectOne<{ value: string }>(query))?.value ?? 0);
}

interface Parts {
  primary: Database;
  /** Nothing if the data source has none. */
  replica: Database | undefined;
  reporter: Reporter;
}

/**
 * The database of the admin and the reports. It reads from a replica that has caught up, and else
 * from the primary. To tell, it writes a mark on the primary: a replica that shows the mark has all
 * that was committed before it, whatever the kind of replication.
 */
export class ReportingDatabase implements Database {
  readonly dialect: Database['dialect'];
  private current: { mark: Promise<number | undefined>; until: number } | undefined;
  private restUntil = 0;

  constructor(private readonly parts: Parts) {
    this.dialect = parts.primary.dialect;
  }

  /** Later reads will see all that is committed by now. */
  readonly renew = (): void => {
    this.current = undefined;
  };

  async read<T>(work: () => Work<T>, lane?: Lane): Promise<T> {
    const { primary, replica } = this.parts;
    if (!replica || performance.now() < this.restUntil) return primary.read(work, lane);
    if (!this.current || performance.now() > this.current.until)
      this.current = { mark: this.catchUp(replica), until: performance.now() + LIFE_MS };
    const mark = await this.current.mark;
    try {
      // Each read asks, as there may be several replicas.
      const found =
        mark &&
        (await replica.read(function* () {
          return (yield* readMark()) >= mark && { result: yield* work() };
        }, lane));
      if (found) return found.result;
    } catch (error) {
      // A query that is too slow there must not be tried on the primary too.
      if (!(error instanceof StorageError) || failedAs(error, 'busy', 'data')) throw error;
      this.rest(error);
    }
    return primary.read(work, lane);
  }

  write<T>(work: (guest?: true) => Work<T>, lane?: Lane): Promise<T> {
    return this.parts.primary.write(work, lane).finally(this.renew);
  }

  /** A new mark, once the replica shows it. */
  private async catchUp(replica: Database): Promise<number | undefined> {
    // A primary that is full or read-only can still be read.
    const writing = within(WAIT_MS, 'marking', this.parts.primary.write(newMark));
    const mark = await writing.catch(() => undefined);
    if (mark === undefined) return undefined;
    const deadline = performance.now() + WAIT_MS;
    try {
      for (let ms = 2; performance.now() < deadline; ms = Math.min(2 * ms, WAIT_MS / 20)) {
        const reading = replica.read(() => readMark());
        if ((await within(WAIT_MS, 'the replica', reading)) >= mark) return mark;
        await sleep(ms);
      }
      this.rest();
    } catch (error) {
      this.rest(error);
    }
    return undefined;
  }

  private rest(error?: unknown): void {
    const { reporter } = this.parts;
    this.restUntil = performance.now() + LIFE_MS;
    if (error instanceof StorageError) reporter.failure('The replica could not be read', error);
    else reporter.warnOnce(LAGGING);
  }
}
