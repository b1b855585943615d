/** A page that is never idle is still captured. */
const LIMIT_MS = 2000;
/** Safari has no `requestIdleCallback`. */
const GUESS_MS = 200;

/** Lets the page's own work go first, until someone waits for the agent's. */
export class Patience {
  end = (): void => undefined;
  private readonly ended = new Promise<void>((resolve) => (this.end = resolve));

  untilIdle(): Promise<unknown> {
    const idle = new Promise((resolve) => {
      if (typeof requestIdleCallback !== 'function') setTimeout(resolve, GUESS_MS);
      else requestIdleCallback(resolve, { timeout: LIMIT_MS });
    });
    return Promise.race([idle, this.ended]);
  }
}
