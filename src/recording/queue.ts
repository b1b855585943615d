export interface Weighing<R> {
  /** Whether the record takes so long to store that those of other owners may pass it. */
  isHeavy(record: R): boolean;
  /** Records that share one of these keep their order. */
  ownersOf(record: R): string[];
}

export interface Entry<R, O> {
  record: R;
  bytes: number;
  heavy: boolean;
  /** Its place in the order of arrival. */
  number: number;
  tried: boolean;
  done: ((outcome?: O) => void) | undefined;
}

export const BATCH_RECORDS = 500;
const BATCH_BYTES = 2 * 1024 * 1024;
/** The most heavy records in a batch, and the most while light ones wait for it. */
const HEAVY = { alone: 20, inCompany: 8 };
/** The most records that a light one passes for one batch. */
const LOOK_AHEAD = 5000;

/** The records that wait or are being written, and the choice of the next batch among them. */
export class Queue<R, O> {
  /** The batch that is being written comes first. */
  entries: Entry<R, O>[] = [];
  bytes = 0;
  light = 0;
  private arrived = 0;
  private readonly marks: { after: number; reached: () => void }[] = [];

  constructor(private readonly weighing: Weighing<R>) {}

  get length(): number {
    return this.entries.length;
  }

  push(record: R, bytes: number, done: Entry<R, O>['done']): void {
    const heavy = this.weighing.isHeavy(record);
    this.entries.push({ record, bytes, heavy, number: ++this.arrived, tried: false, done });
    this.bytes += bytes;
    if (!heavy) this.light++;
  }

  /** Resolves when all that is queued now has left. Something must be. */
  passed(): Promise<void> {
    return new Promise((reached) => this.marks.push({ after: this.arrived, reached }));
  }

  /** Moves the next batch to the front, where a retry finds it in the same order. */
  nextBatch(maxRecords: number): Entry<R, O>[] {
    const [batch, passedOver]: [Entry<R, O>[], Entry<R, O>[]] = [[], []];
    const held = new Set<string>();
    let heavyLeft = this.light > 0 ? HEAVY.inCompany : HEAVY.alone;
    let [bytes, lightAhead] = [0, this.light];
    for (const entry of this.entries) {
      if (batch.length >= Math.min(maxRecords, BATCH_RECORDS) || bytes >= BATCH_BYTES) break;
      const full = heavyLeft <= 0 && !entry.tried;
      if ((full && lightAhead === 0) || passedOver.length >= LOOK_AHEAD) break;
      if (!entry.heavy) lightAhead--;
      const owners = full ? this.weighing.ownersOf(entry.record) : [];
      if (full && (entry.heavy || owners.some((owner) => held.has(owner)))) {
        for (const owner of owners) held.add(owner);
        passedOver.push(entry);
        continue;
      }
      batch.push(entry);
      bytes += entry.bytes;
      if (entry.heavy) heavyLeft--;
    }
    if (passedOver.length > 0)
      this.entries = batch.concat(passedOver, this.entries.slice(batch.length + passedOver.length));
    return batch;
  }

  shift(count: number): Entry<R, O>[] {
    const gone = this.entries.splice(0, count);
    for (const { bytes, heavy } of gone) {
      this.bytes -= bytes;
      if (!heavy) this.light--;
    }
    if (this.marks.length === 0) return gone;
    const oldest = this.entries.reduce((least, { number }) => Math.min(least, number), Infinity);
    while (this.marks[0] && this.marks[0].after < oldest) this.marks.shift()?.reached();
    return gone;
  }
}
