import type { Reporter } from './reporter.js';

/** Background work that never overlaps itself and never keeps the process alive. */
export class Schedule {
  private readonly stopping = new AbortController();
  private timer: NodeJS.Timeout | undefined;
  private running: Promise<void> | undefined;

  constructor(
    private readonly job: {
      name: string;
      firstMs: number;
      everyMs: number;
      run: (signal: AbortSignal) => Promise<unknown>;
    },
    private readonly reporter: Reporter,
  ) {
    this.wait(job.firstMs);
  }

  /** Resolves when a run in progress has noticed. */
  async stop(): Promise<void> {
    this.stopping.abort();
    clearTimeout(this.timer);
    await this.running;
  }

  private wait(ms: number): void {
    if (!this.stopping.signal.aborted)
      this.timer = setTimeout(() => void (this.running = this.run()), ms).unref();
  }

  private async run(): Promise<void> {
    try {
      await this.job.run(this.stopping.signal);
    } catch (error) {
      this.reporter.failure(`${this.job.name} failed and will be tried again`, error);
    }
    this.wait(this.job.everyMs);
  }
}
