import { MAX_AGE_MS, MAX_PARTS } from '../../support/measures.js';
import type { Page, Why } from './page.js';

type Values = Partial<Record<'visible' | 'scroll' | 'lcp' | 'inp' | 'cls', number>>;

/** Changed vitals alone earn this many reports on hiding. */
const EAGER_PARTS = 5;

/** A visit ends 30 minutes after its last page view, and takes no report after that. */
const LAST_CALL_MS = 25 * 60_000;

/** The one report on a page view. It is sent again, with a higher `part`, when it has grown. */
export class View {
  readonly values: Values = {};
  private readonly id = Math.random().toString(36).slice(2, 12).padEnd(10, '0');
  private readonly began = performance.now();
  /** `performance.now()` stands still while a laptop sleeps. */
  private readonly date = Date.now();
  private sent: Values = {};
  private part = 0;

  constructor(
    private readonly page: Page,
    private readonly url = page.url,
  ) {}

  send(final: boolean): void {
    const { values, sent, part } = this;
    const differs = (...names: (keyof Values)[]): boolean =>
      names.some((name) => values[name] !== sent[name]);
    const [visible, before] = [values.visible ?? 0, sent.visible ?? 0];
    // Someone who switches tabs all day adds a row only when the time has grown by half.
    const due =
      final || part === 0
        ? visible - before >= 100 || differs('scroll', 'lcp', 'inp', 'cls')
        : visible > 1.5 * before + 1000 || (part < EAGER_PARTS && differs('lcp', 'inp', 'cls'));
    if (!due || part >= MAX_PARTS) return;
    const age = Math.max(performance.now() - this.began, Date.now() - this.date);
    const about = { view: this.id, part, age: Math.min(Math.round(age), MAX_AGE_MS) };
    this.page.send('page', { ...about, ...values }, this.url);
    [this.sent, this.part] = [{ ...values }, part + 1];
  }
}

export class Views {
  current: View;
  /** The view that the document was loaded for. Vitals are the document's, and go on after it. */
  loaded: View;
  /** Brings the current view's values up to date. */
  update: (why: Why) => void = () => undefined;

  constructor(page: Page) {
    this.loaded = this.current = new View(page);
    let restored = false;
    const lastCall = (): ReturnType<typeof setTimeout> =>
      setTimeout(() => page.hiding('hidden'), LAST_CALL_MS);
    let timer = lastCall();
    page.host.signal.addEventListener('abort', () => clearTimeout(timer));
    page.onHiding.push((why) => {
      this.update(why);
      this.current.send(why !== 'hidden');
      if (why !== 'moved') this.loaded.send(why === 'left');
      // Its next view, if any, comes out of the back/forward cache, where vitals start anew.
      restored ||= why === 'left';
    });
    page.onView.push(() => {
      this.current = new View(page);
      if (restored) this.loaded = this.current;
      restored = false;
      clearTimeout(timer);
      timer = lastCall();
    });
  }
}
