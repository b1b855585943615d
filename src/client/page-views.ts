import type { PageEvent } from './event-queue.js';
import { pageUrl, warn } from './support.js';

/** Reports this page, then each change of URL by the History API, until `signal` aborts. */
export function watchPageViews(report: (event: PageEvent) => void, signal: AbortSignal): void {
  let last: string | undefined;
  const check = (): void => {
    // This runs inside the host's router, which must never see an error of ours.
    try {
      const url = pageUrl();
      if (signal.aborted || url === last) return;
      report({ kind: 'pageview', url, referrer: last ?? (document.referrer || undefined) });
      last = url;
    } catch (error) {
      warn('A page view was lost.', error);
    }
  };

  // Neither method fires an event.
  for (const method of ['pushState', 'replaceState'] as const) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to `this` below
    const original = history[method];
    const wrapper: typeof original = function (this: History, ...args) {
      original.apply(this, args);
      check();
    };
    history[method] = wrapper;
    signal.addEventListener('abort', () => {
      // If another script has wrapped it since, restoring would remove that wrapper too.
      if (history[method] === wrapper) history[method] = original;
    });
  }
  addEventListener('popstate', check, { signal });
  check();
}
