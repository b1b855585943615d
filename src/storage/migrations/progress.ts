import type { Step } from './migration.js';

const TICK_MS = 1000;
const SLOW_MS = 10_000;

function describe(step: Step): string {
  if (step.kind === 'plain') return 'changing the schema';
  if (step.kind === 'backfill') return `filling in from ${step.table}`;
  if (step.kind === 'index') return `building the index ${step.name}`;
  return `adding the column ${step.table}.${step.name}`;
}

/** One line when a step begins, and one a second while it lasts. */
export class Progress {
  /** What is being done. */
  label = 'Migrating';
  private detail = '';
  private since = performance.now();
  private readonly timer = setInterval(() => this.tick(), TICK_MS).unref();

  constructor(private readonly print: (line: string) => void) {}

  begin(place: string, step: Step): void {
    const label = `${place}: ${describe(step)}`;
    if (label === this.label) return;
    [this.label, this.detail, this.since] = [label, '', performance.now()];
    this.print(label);
  }

  note(detail: string): void {
    this.detail = detail;
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    const seconds = Math.round((performance.now() - this.since) / 1000);
    if (seconds > 0) this.print(`${this.label} (${this.detail && `${this.detail}; `}${seconds} s)`);
  }
}

/** For an app's log: nothing while the start is quick, and then a line now and again. */
export function whenSlow(log: (line: string) => void): (line: string) => void {
  let next = performance.now() + SLOW_MS;
  return (line) => {
    if (performance.now() < next) return;
    next = performance.now() + SLOW_MS;
    log(`The start waits for a migration. ${line}`);
  };
}
