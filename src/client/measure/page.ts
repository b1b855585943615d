import { MAX_TEXT } from '../../support/measures.js';
import type { EventQueue } from '../event-queue.js';
import { warn } from '../support.js';
import type { AgentOptions } from '../types.js';

/** What the agent gives the second script. */
export interface Host {
  options: AgentOptions;
  signal: AbortSignal;
  /** Errors and violations from before this script ran. */
  early: Event[];
  queue: Pick<EventQueue, 'add' | 'sendNow'>;
  url: string;
}

/** Why a page view is out of sight: for now, with its document, or for the app's next one. */
export type Why = 'hidden' | 'left' | 'moved';

export interface Measurer {
  /** Another page view has begun. */
  viewed: (url: string) => void;
  hiding: (why: Why) => void;
}

export type Start = (host: Host) => Measurer;

export type Facts = Record<string, string | number | boolean | undefined>;

/** The most reports of each sort in one page view. */
const LIMITS = { clicks: 50, forms: 20, errors: 10, security: 10 };
/** The most different errors or origins of a document, which a single-page app keeps for long. */
export const MAX_SEEN = 100;

/** A fault of ours must reach neither the host's code nor its error reports. */
export function safely<A extends unknown[]>(run: (...args: A) => void): (...args: A) => void {
  return (...args) => {
    try {
      run(...args);
    } catch (error) {
      warn('A measurement failed.', error);
    }
  };
}

/** The page as the measurements share it: its listeners, its current view, and the way out. */
export class Page implements Measurer {
  /** As the page view has it: what a search box writes to the query since is no part of it. */
  url: string;
  readonly onHiding: ((why: Why) => void)[] = [];
  readonly onView: (() => void)[] = [];
  private used: Partial<Record<keyof typeof LIMITS, number>> = {};
  private readonly seen = new Set<string>();

  constructor(readonly host: Host) {
    this.url = host.url;
  }

  readonly hiding = (why: Why): void => this.onHiding.forEach((one) => safely(one)(why));

  readonly viewed = (url: string): void => {
    this.hiding('moved');
    [this.url, this.used] = [url, {}];
    this.onView.forEach((one) => safely(one)());
  };

  /** Listens ahead of the page's own handlers, which may stop the event. */
  on<K extends keyof WindowEventMap | 'visibilitychange'>(
    types: K[],
    handle: (event: K extends keyof WindowEventMap ? WindowEventMap[K] : Event) => void,
  ): void {
    const { signal, early } = this.host;
    const listener = safely(handle as (event: Event) => void);
    for (const type of types) {
      addEventListener(type, listener, { signal, capture: true, passive: true });
      early.filter((event) => event.type === type).forEach(listener);
    }
  }

  send(name: string, facts: Facts, url = this.url): void {
    if (this.host.signal.aborted) return;
    const tags = Object.entries(facts).map(([key, value]) => [
      key,
      typeof value === 'string' ? value.slice(0, MAX_TEXT) : value,
    ]);
    this.host.queue.add({
      kind: 'measurement',
      url,
      name,
      tags: Object.fromEntries(tags) as Facts,
    });
  }

  report(sort: keyof typeof LIMITS, name: string, facts: Facts): void {
    const used = (this.used[sort] = (this.used[sort] ?? 0) + 1);
    if (used <= LIMITS[sort]) this.send(name, facts);
    else if (used === LIMITS[sort] + 1) warn(`No more ${sort} are measured in this page view.`);
  }

  reportOnce(sort: keyof typeof LIMITS, name: string, facts: Facts): void {
    const key = JSON.stringify([name, facts]);
    if (this.seen.has(key) || this.seen.size >= MAX_SEEN) return;
    this.seen.add(key);
    this.report(sort, name, facts);
  }
}

/** The element itself, also inside an open shadow root. */
export const targetOf = (event: Event): Element => event.composedPath()[0] as Element;

export function parsed(url: string): URL | undefined {
  try {
    return new URL(url, document.baseURI);
  } catch {
    return undefined;
  }
}

/** Of any other scheme only that: the rest is a file's content, or names a browser extension. */
export const originOf = (url: URL): string =>
  /^(http|ws)s?:$/.test(url.protocol) ? url.origin : url.protocol;

export const pathOf = (url: URL): string => (/^https?:$/.test(url.protocol) ? url.pathname : '');
