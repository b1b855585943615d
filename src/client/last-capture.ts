import { attempt } from './support.js';

/**
 * The time of this browser's last capture, in the page's storage. The server's word in the tag
 * counts only where it names the same one: a cache may have kept another visitor's page.
 */
export class LastCapture {
  private readonly key: string;

  constructor(endpoint: string) {
    this.key = `nest-fingerprint-captured:${endpoint}`;
  }

  is(at: number): boolean {
    return attempt(() => localStorage.getItem(this.key)) === String(at);
  }

  /** Only with consent. */
  save(at: number): void {
    attempt(() => localStorage.setItem(this.key, String(at)));
  }

  remove(): void {
    attempt(() => localStorage.removeItem(this.key));
  }
}
