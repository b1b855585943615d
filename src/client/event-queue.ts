import { KEEPALIVE_BYTES, type Answer, type Connection } from './connection.js';
import { byteLength, warn } from './support.js';

const MAX_QUEUED = 500;
/** Apart from the host's own events, whose room they must not take. */
const MAX_MEASURED = 200;
const MAX_BATCH_EVENTS = 50;
const MAX_BATCH_BYTES = KEEPALIVE_BYTES - '{"events":[]}'.length;
const FLUSH_DELAY_MS = 1000;
const MAX_BACKOFF_MS = 60_000;
const MAX_RETRY_AFTER_MS = 3_600_000;

export type PageEvent =
  | { kind: 'pageview'; url: string; referrer?: string }
  | { kind: 'custom' | 'measurement'; url: string; name: string; tags?: object };

interface Entry {
  json: string;
  /** With the comma that follows it in a batch. */
  bytes: number;
  measured: boolean;
  sending: boolean;
}

/** Holds events, in memory only, until the server has accepted or refused them. */
export class EventQueue {
  /** The last call for events before those that wait are sent. */
  beforeHiding: ((why: 'hidden' | 'left') => void) | undefined;
  private entries: Entry[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;
  private failures = 0;
  /** The end of the pause that the server asked for. */
  private pausedUntil = 0;
  private overflowing = false;
  private open = false;

  constructor(
    private readonly connection: Connection,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => {
      this.entries = [];
      clearTimeout(this.timer);
    });
  }

  /** Nothing is sent before this is called. */
  release(): void {
    this.open = true;
    const { signal } = this;
    const onOnline = (): void => {
      this.failures = 0;
      this.flush();
    };
    addEventListener('online', onOnline, { signal });
    // The last chance: losing the events would be worse than an early retry or a second session.
    let left = false;
    const onLeaving = (): void => {
      left = true;
      this.beforeHiding?.('left');
      this.sendAll();
    };
    addEventListener('pagehide', onLeaving, { signal });
    // A phone may discard a hidden page without a pagehide.
    const onChange = (): void => {
      left &&= document.hidden;
      if (!document.hidden) return;
      this.beforeHiding?.(left ? 'left' : 'hidden');
      if (left) this.sendAll();
      else this.sendNow();
    };
    document.addEventListener('visibilitychange', onChange, { signal });
    this.schedule();
  }

  sendNow(): void {
    if (this.maySend()) this.sendAll();
  }

  add(event: PageEvent): void {
    const json = JSON.stringify({ key: randomKey(), ...event });
    const bytes = byteLength(json) + 1;
    if (bytes > MAX_BATCH_BYTES)
      return warn('An event was dropped: with its URL it is over 32 KB.');
    const measured = event.kind === 'measurement';
    const [most, what] = measured ? [MAX_MEASURED, 'measurements'] : [MAX_QUEUED, 'events'];
    const full = this.entries.filter((entry) => entry.measured === measured).length >= most;
    if (full && !this.overflowing) warn(`New ${what} are dropped while ${most} are waiting.`);
    this.overflowing = full;
    if (full) return;
    this.entries.push({ json, bytes, measured, sending: false });
    this.schedule();
  }

  private schedule(): void {
    if (!this.open || this.timer !== undefined || this.entries.length === 0) return;
    const backoff = Math.min(FLUSH_DELAY_MS * 2 ** this.failures, MAX_BACKOFF_MS);
    this.timer = setTimeout(() => this.flush(), Math.max(backoff, this.pausedUntil - Date.now()));
  }

  private maySend(): boolean {
    const { opening, awaitsToken } = this.connection;
    return !opening && !awaitsToken && Date.now() >= this.pausedUntil;
  }

  /** One batch at a time, which keeps the order and stays inside the keepalive quota. */
  private flush(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.maySend() && !this.entries.some((entry) => entry.sending)) this.sendBatch();
    else this.schedule();
  }

  /** A batch beyond the keepalive quota fails at once and stays queued. */
  private sendAll(): void {
    while (this.sendBatch());
  }

  private sendBatch(): boolean {
    const batch: Entry[] = [];
    let bytes = 0;
    for (const entry of this.entries.filter(({ sending }) => !sending)) {
      bytes += entry.bytes;
      if (batch.length === MAX_BATCH_EVENTS || bytes > MAX_BATCH_BYTES) break;
      entry.sending = true;
      batch.push(entry);
    }
    if (batch.length === 0) return false;
    const body = `{"events":[${batch.map(({ json }) => json).join()}]}`;
    const path = onlyMeasured(batch) ? '/measurements' : '/events';
    void this.connection.post(path, body).then((answer) => this.settle(batch, answer));
    return true;
  }

  private settle(batch: Entry[], { ok, status, retryAfterMs, problem }: Answer): void {
    // Measurements have a rate of their own, whose pause must not hold up the host's events.
    if (status === 0 || (status === 429 && !onlyMeasured(batch)) || status >= 500) {
      for (const entry of batch) entry.sending = false;
      this.failures += 1;
      this.pausedUntil = Date.now() + Math.min(retryAfterMs, MAX_RETRY_AFTER_MS);
      return this.schedule();
    }
    if (!ok) warn(`${batch.length} event(s) were refused and dropped: ${problem}`);
    this.entries = this.entries.filter((entry) => !batch.includes(entry));
    this.failures = 0;
    this.flush();
  }
}

const onlyMeasured = (batch: Entry[]): boolean => batch.every(({ measured }) => measured);

/** The server stores each key once, so a batch whose answer was lost can be sent again. */
function randomKey(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
