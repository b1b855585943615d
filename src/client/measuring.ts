import { MEASURES } from '../support/measures.js';
import type { EventQueue } from './event-queue.js';
import type { Measurer, Start } from './measure/page.js';
import { pageUrl, warn } from './support.js';
import type { AgentOptions } from './types.js';

export type LoadMeasurer = () => Promise<{ start: Start }>;

const MAX_EARLY = 20;

/** The agent's side of the second script, which is fetched only with consent. */
export class Measuring {
  private measurer: Measurer | undefined;
  private url: string | undefined;
  /** Most errors come while the page loads. Until there is consent they stay in memory. */
  private readonly early: Event[] = [];

  /** Nothing if no measurement is asked for. */
  static of(options: AgentOptions, signal: AbortSignal): Measuring | undefined {
    const measure = [options.measure ?? []].flat().filter((name) => {
      if (MEASURES.includes(name)) return true;
      warn(`"${name}" cannot be measured. Use one of: ${MEASURES.join(', ')}.`);
    });
    return measure.length > 0 ? new Measuring({ ...options, measure }, signal) : undefined;
  }

  private constructor(
    private readonly options: AgentOptions,
    private readonly signal: AbortSignal,
  ) {
    const keep = (event: Event): void => {
      if (!this.measurer && this.early.length < MAX_EARLY) this.early.push(event);
    };
    for (const type of ['error', 'unhandledrejection', 'securitypolicyviolation'])
      addEventListener(type, keep, { signal });
  }

  viewed(url: string): void {
    this.url = url;
    this.measurer?.viewed(url);
  }

  start(load: LoadMeasurer, queue: EventQueue): void {
    const { options, signal, early } = this;
    load()
      .then(({ start }) => {
        if (signal.aborted) return;
        this.measurer = start({ options, signal, early, queue, url: this.url ?? pageUrl() });
        queue.beforeHiding = this.measurer.hiding;
      })
      .catch((error: unknown) => warn('Nothing is measured, as its script failed.', error));
  }
}
