import type { PageEvent } from './event-queue.js';
import { pageUrl, warn } from './support.js';

/** How long a path that `replaceState` set must stay to be a page, and no half-typed text. */
const SETTLE_MS = 2000;

const pathOf = (url: string | undefined): string | undefined => url?.split('?', 1)[0];

/** Reports this page, then each move to another by the History API, until `signal` aborts. */
export function watchPageViews(report: (event: PageEvent) => void, signal: AbortSignal): void {
  let last: string | undefined;
  let unsettled: string | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;

  const view = (url: string, referrer = last): void => {
    // This runs inside the host's router, which must never see an error of ours.
    try {
      if (!signal.aborted) report({ kind: 'pageview', url, referrer });
      last = url;
    } catch (error) {
      warn('A page view was lost.', error);
    }
  };
  const settle = (): void => {
    if (unsettled) view(unsettled);
    unsettled = undefined;
  };
  const moved = (): void => {
    settle();
    if (pageUrl() !== last) view(pageUrl());
  };
  // Search boxes and filters keep their state in the query, and it is still the same page.
  const replaced = (): void => {
    const url = pageUrl();
    if (url === unsettled) return;
    unsettled = pathOf(url) === pathOf(last) ? undefined : url;
    clearTimeout(timer);
    if (unsettled) timer = setTimeout(settle, SETTLE_MS);
  };

  // Neither method fires an event.
  for (const method of ['pushState', 'replaceState'] as const) {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- applied to `this` below
    const original = history[method];
    const wrapper: typeof original = function (this: History, ...args) {
      original.apply(this, args);
      (method === 'pushState' ? moved : replaced)();
    };
    history[method] = wrapper;
    signal.addEventListener('abort', () => {
      // If another script has wrapped it since, restoring would remove that wrapper too.
      if (history[method] === wrapper) history[method] = original;
    });
  }
  addEventListener('popstate', moved, { signal });
  addEventListener('pagehide', settle, { signal });
  document.addEventListener('visibilitychange', settle, { signal });
  // A page that comes out of the back/forward cache runs no script anew.
  const shown = ({ persisted }: PageTransitionEvent): void => {
    if (!persisted) return;
    last = undefined;
    view(pageUrl());
  };
  addEventListener('pageshow', shown, { signal });
  view(pageUrl(), document.referrer || undefined);
}
