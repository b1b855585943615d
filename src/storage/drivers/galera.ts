import { sleep } from '../../support/time.js';
import { failedAs, StorageError } from '../errors.js';
import { type Lane, limitOf } from '../lanes.js';
import { locksStore, stripesOf } from '../locks.js';
import { raw, type Sql, type Statement } from '../sql.js';
import { execute, selectOne, type Work } from '../work.js';
import { type Line, Place } from './galera-line.js';
import { MysqlDatabase } from './mysql.js';

// A lock holds on one node only. What Galera does across nodes is to refuse the later of two
// concurrent transactions that changed the same row. So here a lock is a change to its row, made
// before anything is read, and whoever loses runs again.

/** Waits until this node has applied all that any node has committed. Not inside a transaction. */
const CATCH_UP = raw('SET STATEMENT wsrep_sync_wait = 1 FOR SELECT 1');

/**
 * The row of `fingerprint_locks` that stands for the store. It cannot be shared, so batches take
 * turns, which the count of any popular page would make them do anyway. In return, ids are
 * committed in their order, and no other lock of a batch has to reach across nodes.
 */
const STORE = -1;

const READ_ATTEMPTS = 3;

const flip = (ids: readonly number[]): Sql =>
  raw(`INSERT INTO fingerprint_locks (id, taken) VALUES ${ids.map((id) => `(${id}, 1)`).join()}
    ON DUPLICATE KEY UPDATE taken = 1 - taken`);

export function* isGalera(): Work<boolean> {
  const row = yield* selectOne<{ Value: string }>(raw(`SHOW VARIABLES LIKE 'wsrep_on'`));
  if (row?.Value !== 'ON') return false;
  // Percona's cluster lacks SET STATEMENT.
  return /mariadb/i.test(
    (yield* selectOne<{ name: string }>(raw('SELECT VERSION() AS name')))?.name ?? '',
  );
}

function lineFor(statements: readonly Statement[]): Line | undefined {
  if (statements.some(locksStore)) return 'store';
  return statements.some(stripesOf) ? 'names' : undefined;
}

/** The same work, with locks that hold on every node. */
function* acrossNodes<T>(work: Work<T>, place: Place): Work<T> {
  let line: Line | undefined;
  let step = work.next([]);
  while (!step.done) {
    if (!line && (line = lineFor(step.value.statements))) {
      yield* place.enter(line);
      if (line === 'store') yield* execute(flip([STORE]));
    }
    const statements = step.value.statements.map((one) => {
      const stripes = stripesOf(one);
      if (!stripes) return one;
      // A batch is alone already, and would only lose to a limit that shares a row by chance.
      return line === 'store' ? raw('DO 0') : flip(stripes);
    });
    step = work.next(yield { ...step.value, statements });
  }
  yield* place.leave();
  return step.value;
}

/** A node of a MariaDB Galera cluster, whose other nodes take writes too. */
export class GaleraDatabase extends MysqlDatabase {
  override async read<T>(work: () => Work<T>, lane: Lane = 'call'): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await super.read(function* () {
          yield* execute(CATCH_UP);
          return yield* work();
        }, lane);
      } catch (error) {
        // A change of the schema ends the reads that are in its way.
        if (!failedAs(error, 'conflict') || attempt === READ_ATTEMPTS) throw error;
      }
    }
  }

  override async write<T>(work: (guest?: true) => Work<T>, lane: Lane = 'call'): Promise<T> {
    const deadline = performance.now() + limitOf(lane);
    const place = new Place({
      read: (some) => super.read(some, lane),
      write: (some) => super.write(some, lane),
    });
    try {
      for (let attempt = 1; performance.now() < deadline; attempt++) {
        try {
          return await this.writeOnce((guest) => acrossNodes(work(guest), place), lane);
        } catch (error) {
          if (!failedAs(error, 'conflict') || performance.now() > deadline) throw error;
        }
        await (place.line ? place.wait(deadline) : sleep(Math.random() * 10 * attempt));
      }
      throw new StorageError(`no turn among the cluster's writers in ${limitOf(lane)} ms`, 'busy');
    } catch (error) {
      place.giveUp();
      throw error;
    }
  }

  protected override begin(): Sql[] {
    return [CATCH_UP, ...super.begin()];
  }
}
