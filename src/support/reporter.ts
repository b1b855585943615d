import { messageOf } from './text.js';
import { isRunning } from './time.js';

export interface Logger {
  warn(message: string): void;
  error(message: string): void;
}

const LOG_INTERVAL_MS = 5000;

/** Where failures go. Nothing that passes through here can throw into the host. */
export class Reporter {
  private readonly warned = new Set<string>();
  private lastLogAt = 0;
  private unlogged = 0;

  constructor(
    private readonly logger: Logger,
    private readonly onError?: (error: Error) => unknown,
  ) {}

  failure(what: string, cause?: unknown): void {
    const error =
      cause === undefined ? new Error(what) : new Error(`${what}: ${messageOf(cause)}`, { cause });
    const { onError } = this;
    if (!onError) return this.log(error.message);
    guarded(
      () => onError(error),
      (thrown) => this.log(`${error.message} (onError threw: ${messageOf(thrown)})`),
    );
  }

  /** For a fixed text only: each is remembered. */
  warnOnce(message: string): void {
    if (this.warned.has(message)) return;
    this.warned.add(message);
    this.logger.warn(message);
  }

  /** Logs the count that is held back, and lets the next failure through. The process may end next. */
  flush(): void {
    this.logCount();
    this.lastLogAt = 0;
  }

  /** An outage fails once per request; the log gets one line per interval and a count. */
  private log(message: string): void {
    if (isRunning(this.lastLogAt + LOG_INTERVAL_MS, LOG_INTERVAL_MS)) {
      if (this.unlogged++ === 0) setTimeout(() => this.logCount(), LOG_INTERVAL_MS).unref();
      return;
    }
    this.lastLogAt = Date.now();
    this.logger.error(message.replace(/\s+/g, ' '));
  }

  private logCount(): void {
    if (this.unlogged === 0) return;
    this.logger.error(`${this.unlogged} more failures. Give onError to receive each one.`);
    this.unlogged = 0;
  }
}

/** Calls a host's callback, whether it throws or rejects. */
export function guarded(call: () => unknown, failed: (error: unknown) => void): void {
  try {
    Promise.resolve(call()).catch(failed);
  } catch (error) {
    failed(error);
  }
}

/** The host's function may need something that comes later. Recording asks again, and reports. */
export function tentatively<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
