import { AsyncResource } from 'node:async_hooks';
import { failedAs, isPassing } from '../storage/errors.js';
import type { Reporter } from '../support/reporter.js';
import { within } from '../support/time.js';
import { BATCH_RECORDS, type Entry, Queue, type Weighing } from './queue.js';

export interface WriterStats {
  /** Waiting or being written. */
  queued: number;
  /** Handled by a committed batch, debounced repeats and session links included. */
  written: number;
  /** Lost to a full queue, refused by the database, or unwritten at close. */
  dropped: number;
  failedBatches: number;
  /** True while requests do not wait, because the database is slow or away. */
  degraded: boolean;
}

export interface Sink<R, O> extends Weighing<R> {
  /** Whether the event loop runs on while a batch is being stored. */
  readonly remote: boolean;
  /** Stores all or none. `again`: an earlier attempt may have committed without saying so. */
  store(records: R[], again: boolean): Promise<O[]>;
  /** An estimate of the memory that the record holds. */
  bytesOf(record: R): number;
}

const QUEUE_BYTES_PER_RECORD = 1600;
const MIN_QUEUE_BYTES = 16 * 1024 * 1024;
const BUFFER_MS = 80;
const GATHER_MS = 15;
const QUIET_TURNS = 2;
/** The smallest batch that is worth its own transaction while more records wait. */
const OVERLAP = 12;
const MAX_BACKOFF_MS = 1000;
const GIVE_WAY_MS = 1000;
const FLUSH_MS = 30_000;
const CLOSE_MS = 10_000;

/** The group commit: a bounded queue, written one batch at a time. */
export class Writer<R, O> {
  /** Told of each record that will not be written. */
  onDrop: (record: R) => void = () => undefined;
  private readonly queue: Queue<R, O>;
  private readonly counts = { written: 0, dropped: 0, failedBatches: 0 };
  private state: 'idle' | 'buffering' | 'writing' | 'closed' = 'idle';
  private timer: NodeJS.Timeout | undefined;
  private failures = 0;
  private lastError: unknown;
  private slow = false;
  private closeMs = CLOSE_MS;
  /** End the pause after a failed batch, and the wait of a shutdown. */
  private retryNow: (() => void) | undefined;
  private giveUp: (() => void) | undefined;
  /** Batches must not run in the async context of whichever request happened to start them. */
  private readonly scope = new AsyncResource('FingerprintWriter');

  constructor(
    private readonly sink: Sink<R, O>,
    private readonly limits: { timeoutMs: number; maxQueue: number },
    private readonly reporter: Reporter,
  ) {
    this.queue = new Queue(sink);
  }

  /** One failure may be a stale connection. Two in a row mean that the database takes no writes. */
  get failing(): boolean {
    return this.failures > 1;
  }

  /** Whether a read would fail too, and perhaps only after a long silence. */
  get away(): boolean {
    return this.failing && this.sink.remote && !failedAs(this.lastError, 'unwritable');
  }

  get degraded(): boolean {
    return this.slow || this.failing;
  }

  stats(): WriterStats {
    return { queued: this.queue.length, ...this.counts, degraded: this.degraded };
  }

  /** Queues a record to be written within 100 ms. False if it was dropped. */
  add(record: R): boolean {
    if (!this.enqueue(record, undefined)) return false;
    if (this.queue.length >= BATCH_RECORDS) this.start();
    else if (this.state === 'idle') {
      this.state = 'buffering';
      this.timer = setTimeout(() => this.start(), BUFFER_MS);
    }
    return true;
  }

  /**
   * Queues a record and waits for its commit: `'queued'` if that takes too long. Once one wait has
   * run out, later ones are skipped until the queue has caught up, unless they bring their own.
   */
  commit(record: R, patienceMs?: number): Promise<O | 'queued' | 'dropped'> {
    return new Promise((resolve) => {
      const done = (outcome?: O): void => {
        clearTimeout(timer);
        resolve(outcome ?? 'dropped');
      };
      const waits = patienceMs === undefined ? !this.degraded : !this.failing;
      if (!this.enqueue(record, waits ? done : undefined)) return resolve('dropped');
      this.start();
      if (!waits) return resolve('queued');
      const timer = setTimeout(() => {
        this.slow ||= this.queue.length > 0;
        resolve('queued');
      }, patienceMs ?? this.limits.timeoutMs);
    });
  }

  /** Resolves when everything queued so far has been written. */
  flush(): Promise<void> {
    return within(FLUSH_MS, 'Writing the queued records', this.caughtUp());
  }

  /** Lets a read see this process's own writes, as far as a short wait achieves that. */
  async settle(): Promise<void> {
    if (this.queue.length === 0 || this.failing) return;
    await within(this.limits.timeoutMs, 'settling', this.caughtUp()).catch(() => undefined);
  }

  /** For background work, before each step: waits a while if records are piling up. */
  async giveWay(): Promise<void> {
    if (!this.degraded && this.queue.length < BATCH_RECORDS) return;
    await within(GIVE_WAY_MS, 'giving way', this.caughtUp()).catch(() => undefined);
  }

  /** Writes what is queued, within the time that one shutdown has for all its calls to this. */
  async drainForClose(): Promise<void> {
    const began = performance.now();
    const hopeless = new Promise<void>((resolve) => (this.giveUp = resolve));
    this.retryNow?.();
    const ended = Promise.race([this.caughtUp(), hopeless]);
    await within(this.closeMs, 'closing', ended).catch(() => undefined);
    this.closeMs = Math.max(1, this.closeMs - (performance.now() - began));
  }

  /** Reports what could not be written. */
  async close(): Promise<void> {
    await this.drainForClose();
    this.state = 'closed';
    clearTimeout(this.timer);
    const lost = this.queue.length;
    if (lost === 0) return;
    this.reporter.flush();
    this.drop(
      this.queue.entries,
      `${lost} records were dropped: the database did not take them before closing`,
    );
    this.release(lost, [])();
  }

  private enqueue(record: R, done: Entry<R, O>['done']): boolean {
    const { maxQueue } = this.limits;
    const bytes = this.sink.bytesOf(record);
    const maxBytes = Math.max(MIN_QUEUE_BYTES, maxQueue * QUEUE_BYTES_PER_RECORD);
    if (this.state === 'closed') {
      this.drop([{ record }], 'A record was dropped: the library is closed');
      return false;
    }
    if (this.queue.length >= maxQueue || this.queue.bytes + bytes > maxBytes) {
      this.drop([{ record }], 'A record was dropped: the queue is full (writes.maxQueue)');
      return false;
    }
    this.queue.push(record, bytes, done);
    return true;
  }

  private caughtUp(): Promise<void> {
    if (this.queue.length === 0) return Promise.resolve();
    this.start();
    return this.queue.passed();
  }

  private start(): void {
    if (this.state === 'writing' || this.state === 'closed') return;
    clearTimeout(this.timer);
    this.state = 'writing';
    this.scope.runInAsyncScope(() => void this.drain());
  }

  private async drain(): Promise<void> {
    let [maxRecords, overlapping] = [Infinity, false];
    while (this.queue.length > 0) {
      if (!overlapping) await this.gather();
      if (this.state === 'closed') return;
      // If all waiting requests went into one batch, the app and the database would take turns to
      // be idle. With two halves, each works on one.
      // A retry stays whole, as it tells by its events how far the last attempt got.
      const [first] = this.queue.entries;
      const half =
        this.sink.remote &&
        !overlapping &&
        first?.done &&
        !first.tried &&
        this.queue.length >= 2 * OVERLAP;
      const batch = this.queue.nextBatch(
        Math.min(maxRecords, half ? this.queue.length >> 1 : Infinity),
      );
      const again = batch.some((entry) => entry.tried);
      for (const entry of batch) entry.tried = true;
      overlapping = false;
      try {
        const outcomes = await this.sink.store(
          batch.map((entry) => entry.record),
          again,
        );
        if (this.queue.entries[0] !== batch[0]) return;
        this.counts.written += batch.length;
        this.failures = 0;
        overlapping = this.sink.remote && this.queue.length - batch.length >= OVERLAP;
        const answer = this.release(batch.length, outcomes);
        // The next batch must be on its way before these requests take the event loop.
        if (overlapping) setImmediate(answer);
        else answer();
        maxRecords *= 2;
      } catch (error) {
        if (this.queue.entries[0] !== batch[0]) return;
        this.counts.failedBatches++;
        if (isPassing(error)) await this.backOff(error);
        // Halving finds the record that the database refuses, and keeps the others.
        else if (batch.length > 1) maxRecords = Math.ceil(batch.length / 2);
        else {
          this.drop(batch, 'A record was dropped: it could not be stored', error);
          this.failures = 0;
          this.release(1, [])();
        }
      }
    }
    if (this.state === 'writing') this.state = 'idle';
  }

  /**
   * Lets the host run, and goes on doing so while that brings more records. A commit costs about
   * as much as twenty records do. On an idle server this takes two empty turns of the event loop.
   */
  private async gather(): Promise<void> {
    const endsAt = performance.now() + GATHER_MS;
    for (let quiet = 0; quiet < QUIET_TURNS;) {
      const before = this.queue.length;
      await new Promise(setImmediate);
      if (this.queue.length >= BATCH_RECORDS || performance.now() > endsAt) return;
      quiet = this.queue.length > before ? 0 : quiet + 1;
    }
  }

  private backOff(error: unknown): Promise<void> {
    this.reporter.failure(`A batch failed; ${this.queue.length} records stay queued`, error);
    const delay = Math.min(MAX_BACKOFF_MS, 20 * 2 ** this.failures++);
    this.lastError = error;
    if (failedAs(error, 'missing')) this.giveUp?.();
    return new Promise((resolve) => {
      this.retryNow = resolve;
      // A database that is gone for good must not keep the process alive.
      setTimeout(resolve, delay).unref();
    });
  }

  /** Takes entries off the queue, and gives the function that tells those who wait for them. */
  private release(count: number, outcomes: O[]): () => void {
    const entries = this.queue.shift(count);
    if (this.queue.light < BATCH_RECORDS) this.slow = false;
    return () => entries.forEach((entry, i) => entry.done?.(outcomes[i]));
  }

  private drop(entries: readonly { record: R }[], what: string, cause?: unknown): void {
    this.counts.dropped += entries.length;
    for (const { record } of entries) this.onDrop(record);
    this.reporter.failure(what, cause);
  }
}
