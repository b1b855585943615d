import { KEEPALIVE_BYTES, type Answer, type Connection } from './connection.js';
import { byteLength, warn } from './support.js';

const MAX_QUEUED = 500;
const MAX_BATCH_EVENTS = 50;
const MAX_BATCH_BYTES = KEEPALIVE_BYTES - '{"events":[]}'.length;
const FLUSH_DELAY_MS = 1000;
const MAX_BACKOFF_MS = 60_000;
const MAX_RETRY_AFTER_MS = 3_600_000;

export type PageEvent =
  | { kind: 'pageview'; url: string; referrer?: string }
  | { kind: 'custom'; url: string; name: string; tags?: object };

interface Entry {
  json: string;
  /** With the comma that follows it in a batch. */
  bytes: number;
  sending: boolean;
}

/** Holds events, in memory only, until the server has accepted or refused them. */
export class EventQueue {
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
    addEventListener('pagehide', () => this.sendAll(), { signal });
    // A phone may discard a hidden page without a pagehide.
    const onChange = (): void => {
      if (document.hidden && this.maySend()) this.sendAll();
    };
    document.addEventListener('visibilitychange', onChange, { signal });
    this.schedule();
  }

  add(event: PageEvent): void {
    const json = JSON.stringify({ key: randomKey(), ...event });
    const bytes = byteLength(json) + 1;
    if (bytes > MAX_BATCH_BYTES)
      return warn('An event was dropped: with its URL it is over 32 KB.');
    const full = this.entries.length >= MAX_QUEUED;
    if (full && !this.overflowing) warn(`New events are dropped while ${MAX_QUEUED} are waiting.`);
    this.overflowing = full;
    if (full) return;
    this.entries.push({ json, bytes, sending: false });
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
    void this.connection.post('/events', body).then((answer) => this.settle(batch, answer));
    return true;
  }

  private settle(batch: Entry[], { ok, status, retryAfterMs, problem }: Answer): void {
    if (status === 0 || status === 429 || status >= 500) {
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

/** The server stores each key once, so a batch whose answer was lost can be sent again. */
function randomKey(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
