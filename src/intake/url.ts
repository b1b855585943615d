import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import { webUrl } from '../http/origin.js';
import { type PageUrl, type Utm, UTM_NAMES } from '../model/url.js';
import { digest } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import { clean, detached } from '../support/text.js';
import { redact } from './redact.js';

const MAX_URL = 8192;
const MAX_REFERER = 2047;

/** Brings URLs into the one form in which they are stored and looked up. */
export class UrlReader {
  private readonly recent = new LRUCache<string, PageUrl>({
    max: 10_000,
    maxSize: 2_000_000,
    sizeCalculation: (_page, text) => text.length,
  });

  constructor(private readonly config: Pick<Config, 'normalizeUrl' | 'privacy'>) {}

  page(text: string): PageUrl {
    const known = this.recent.get(text);
    if (known) return known;
    const value = this.redact(this.normalize(text));
    const page = { hash: digest(value), value: clean(value, MAX_URL) };
    if (this.redact(text) === text) this.recent.set(text, page);
    return page;
  }

  referer(text: string | undefined): string | null {
    return text ? clean(this.redact(text), MAX_REFERER) : null;
  }

  /** Read before `normalizeUrl` can remove them. Null if the URL has none. */
  utm(text: string): Utm | null {
    if (!text.includes('utm_')) return null;
    const query = new URL(this.redact(text)).searchParams;
    const values = UTM_NAMES.map((name) => [
      name,
      detached(clean(query.get(`utm_${name}`) ?? '', 255)) || null,
    ]);
    return values.some(([, value]) => value) ? (Object.fromEntries(values) as Utm) : null;
  }

  clear(): void {
    this.recent.clear();
  }

  private redact(text: string): string {
    return redact(text, this.config.privacy.redactParams);
  }

  private normalize(text: string): string {
    let url = webUrl(text);
    if (!url) {
      throw new InputError(
        'A URL must be absolute, as in https://example.com/page. countForObjects takes paths.',
      );
    }
    const { normalizeUrl } = this.config;
    if (normalizeUrl) {
      const normalized = normalizeUrl(new URL(url));
      url = webUrl(normalized instanceof URL ? normalized.href : normalized, url.href);
      if (!url) throw new Error('normalizeUrl must return an http(s) URL.');
    }
    url.hash = '';
    return url.href.replace(/%[\da-f]{2}/gi, (escape) => escape.toUpperCase());
  }
}
