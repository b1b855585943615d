import { randomInt } from 'node:crypto';
import { sleep } from '../../support/time.js';
import { StorageError } from '../errors.js';
import { WAIT_MS } from '../lanes.js';
import { sql } from '../sql.js';
import { execute, insert, selectOne, type Work } from '../work.js';

// On a cluster the first to commit wins, so a busy node would starve the others, and short batches
// every step of an erasure. Whoever loses therefore takes a ticket, and nobody starts while an
// earlier ticket is there. Tickets only make things fair: one that is passed over harms no data.

/** Tickets are rows of `fingerprint_locks`. Each line has a range of ids. */
const RANGE = 2 ** 50;
const STARTS = { store: RANGE, names: 2 * RANGE };
export type Line = keyof typeof STARTS;

/** How long the first in line may take before it is thought dead, unless it is known to be slow. */
const LEASE_MS = 500;
const MAX_POLL_MS = 20;

interface Ticket {
  id: number;
  /** Its lease. */
  taken: number;
}

interface Transactions {
  read<T>(work: () => Work<T>): Promise<T>;
  write<T>(work: () => Work<T>): Promise<T>;
}

const remove = (id: number): Work<void> =>
  execute(sql`DELETE FROM fingerprint_locks WHERE id = ${id}`);

/** One piece of work's place in line, over all its attempts. */
export class Place {
  /** Known once the work has asked for a lock. */
  line: Line | undefined;
  private ticket: number | undefined;
  private enteredAt: number | undefined;
  private leaseMs = LEASE_MS;

  constructor(private readonly database: Transactions) {}

  /** In the work's transaction, before its lock. Fails as a lost race unless nobody is ahead. */
  *enter(line: Line): Work<void> {
    this.line = line;
    if (yield* this.ahead()) throw new StorageError('another writer is first in line', 'conflict');
    this.enteredAt = performance.now();
  }

  /** Last in the work's transaction. */
  *leave(): Work<void> {
    if (this.ticket !== undefined) yield* remove(this.ticket);
  }

  /** After a lost race: resolves when nobody is ahead, or at the deadline. */
  async wait(deadline: number): Promise<void> {
    await this.takeTicket();
    let [watched, since] = ['', 0];
    for (let pollMs = 1; performance.now() < deadline; pollMs = Math.min(pollMs + 1, MAX_POLL_MS)) {
      const first = await this.database.read(() => this.ahead());
      if (!first) return;
      // By this process's own clock, so that the machines' need not agree.
      const name = `${first.id} ${first.taken}`;
      if (name !== watched) [watched, since] = [name, performance.now()];
      if (performance.now() - since > first.taken)
        await this.database.write(() => remove(first.id));
      else await sleep(pollMs);
    }
  }

  /** The caller does not wait for this: the database may be what failed. */
  giveUp(): void {
    if (this.ticket !== undefined) this.database.write(() => this.leave()).catch(() => undefined);
  }

  private get start(): number {
    return STARTS[this.line as Line];
  }

  private ahead(): Work<Ticket | undefined> {
    return selectOne<Ticket>(sql`SELECT id, taken FROM fingerprint_locks
      WHERE id > ${this.start} AND id < ${this.ticket ?? this.start + RANGE} ORDER BY id LIMIT 1`);
  }

  /** A later attempt keeps the ticket's number, and asks for the time that the last one lacked. */
  private async takeTicket(): Promise<void> {
    const { start, ticket } = this;
    const ran = performance.now() - (this.enteredAt ?? Infinity);
    this.enteredAt = undefined;
    const taken = Math.min(WAIT_MS, Math.max(this.leaseMs, Math.ceil(4 * ran)));
    this.leaseMs = taken;
    this.ticket = await this.database.write(function* () {
      if (ticket !== undefined) {
        yield* insert('fingerprint_locks', [{ id: ticket, taken }], {
          key: ['id'],
          set: ['taken'],
        });
        return ticket;
      }
      const last = yield* selectOne<{ id: number | null }>(
        sql`SELECT max(id) AS id FROM fingerprint_locks WHERE id > ${start} AND id < ${start + RANGE}`,
      );
      // Not the next number, which everyone who lost this race would take.
      const id = (last?.id ?? start) + randomInt(1, 10_000);
      yield* insert('fingerprint_locks', [{ id, taken }]);
      return id;
    });
  }
}
