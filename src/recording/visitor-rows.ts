import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { execute, insert, select, update, type Work } from '../storage/work.js';
import { randomText } from '../support/digest.js';

export interface VisitorRow {
  id: number;
  public_id: string;
}

/** A new visitor for each of the times, in their order. */
export function* createVisitors(times: readonly number[]): Work<VisitorRow[]> {
  if (times.length === 0) return [];
  const rows = times.map((at) => ({ public_id: randomText(15), created_at: at, last_seen_at: at }));
  const names = rows.map((row) => row.public_id);
  yield* insert('fingerprint_visitors', rows);
  const created = yield* select<VisitorRow>(
    sql`SELECT id, public_id FROM fingerprint_visitors WHERE ${anyOf('public_id', names)}`,
  );
  return names.map((name) => created.find((row) => row.public_id === name) as VisitorRow);
}

/** The visitors that one batch begins or sees again. */
export class VisitorRows {
  private readonly reserved = new Map<object, number>();
  private readonly begun = new Map<number, number>();
  private readonly lastSeen = new Map<number, number>();

  /** Makes one ahead for each capture that may need it, so that matching waits for no id. */
  *reserve(captures: readonly { who: { at: number } }[]): Work<void> {
    const rows = yield* createVisitors(captures.map(({ who }) => who.at));
    captures.forEach((capture, i) => this.reserved.set(capture, (rows[i] as VisitorRow).id));
  }

  *begin(capture: { who: { at: number } }): Work<number> {
    if (!this.reserved.has(capture)) yield* this.reserve([capture]);
    const id = this.reserved.get(capture) as number;
    this.reserved.delete(capture);
    this.begun.set(id, capture.who.at);
    return id;
  }

  see(id: number, at: number): void {
    if (at > (this.lastSeen.get(id) ?? this.begun.get(id) ?? -1)) this.lastSeen.set(id, at);
  }

  *save(): Work<void> {
    const unused = [...this.reserved.values()];
    if (unused.length > 0)
      yield* execute(sql`DELETE FROM fingerprint_visitors WHERE ${anyOf('id', unused)}`);
    const seen = Array.from(this.lastSeen, ([id, at]) => ({ id, last_seen_at: at }));
    yield* update('fingerprint_visitors', 'id', seen, 'max');
  }
}
