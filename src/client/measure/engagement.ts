import { MAX_VISIBLE_MS } from '../../support/measures.js';
import { type Page, safely } from './page.js';
import type { Views } from './views.js';

/** How long an app's next page may take to be there. */
const RENDER_MS = 500;

const scrolls = (box: Element): boolean => box.scrollHeight > box.clientHeight + 1;

/** The document, or where that stands still, the tall pane at the middle of the window. */
function scroller(): Element {
  const root = document.scrollingElement ?? document.documentElement;
  let box = scrolls(root) ? null : document.elementFromPoint(innerWidth / 2, innerHeight / 2);
  for (; box; box = box.parentElement) {
    const tall = box.clientHeight > innerHeight / 2 && scrolls(box);
    if (tall && /auto|scroll/.test(getComputedStyle(box).overflowY)) return box;
  }
  return root;
}

/** Visible time, and the share of the page that has been in the window. */
export function watchEngagement(page: Page, views: Views): void {
  let [visible, deepest] = [0, 0];
  let since: number | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;
  let gone = false;
  /** Where the last scroll or look found the page. */
  let top = 0;

  const tick = (): void => {
    const now = performance.now();
    visible += now - (since ?? now);
    since = document.hidden || gone ? undefined : now;
  };
  // In pixels: a page that is still loading is short, and would seem to be read to its end.
  const look = safely(() => {
    const { scrollTop, clientHeight, scrollHeight } = scroller();
    if (visible === 0 && document.hidden) return;
    top = Math.abs(scrollTop);
    deepest = Math.max(deepest, top + clientHeight);
    views.current.values.scroll = Math.min(100, Math.round((100 * deepest) / scrollHeight) || 0);
  });
  const lookLater = (): void => {
    clearTimeout(timer);
    timer = setTimeout(() => {
      timer = undefined;
      look();
    }, RENDER_MS);
  };

  views.update = (why) => {
    gone ||= why === 'left';
    tick();
    // After a move, the window may hold the next page already.
    if (why !== 'moved') look();
    if (visible > 0) views.current.values.visible = Math.min(Math.round(visible), MAX_VISIBLE_MS);
  };
  page.onView.push(() => {
    [visible, deepest, since, gone] = [0, 0, undefined, false];
    tick();
    lookLater();
  });
  page.on(['visibilitychange'], tick);
  page.on(['load'], ({ target }) => target === document && look());
  page.on(['scroll'], () => {
    const now = Math.abs(scroller().scrollTop);
    // A router that scrolls smoothly to the top passes what was read of the page before.
    if (timer === undefined || now > top) return look();
    top = now;
    lookLater();
  });
  tick();
  look();
}
