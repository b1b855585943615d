import { attempt } from './support.js';

/** An hour under the day after which the server gives a token a new session. */
const FRESH_MS = 23 * 3_600_000;

/** The token in the page's own storage. Where storage is blocked, it lasts as long as the page. */
export class StoredToken {
  value: string | undefined;
  /** Whether the next capture will keep its session. */
  fresh = false;
  private readonly key: string;

  constructor(endpoint: string) {
    this.key = `nest-fingerprint:${endpoint}`;
  }

  /** With consent, or to ask for it: only an earlier yes can have left a token. */
  load(): void {
    if (this.value !== undefined) return;
    const [savedAt, value] = attempt(() => localStorage.getItem(this.key))?.split(' ') ?? [];
    this.value = value;
    this.fresh = Date.now() - Number(savedAt) < FRESH_MS;
  }

  save(value: string): void {
    this.value = value;
    this.fresh = true;
    attempt(() => localStorage.setItem(this.key, `${Date.now()} ${value}`));
  }

  /** Follows what the site's other tabs do to the token, as they would all share a cookie. */
  watch(changed: (exists: boolean) => void): void {
    if (typeof document === 'undefined') return;
    addEventListener('storage', ({ key, newValue }) => {
      if (key !== this.key) return;
      const inUse = this.value !== undefined;
      this.value = undefined;
      if (inUse && newValue !== null) this.load();
      changed(newValue !== null);
    });
  }

  remove(): void {
    this.value = undefined;
    attempt(() => localStorage.removeItem(this.key));
  }
}
