import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import { webUrl } from '../http/origin.js';
import { formDecode } from '../http/percent.js';
import { type PageUrl, SOURCE_PARAMS, type Utm, UTM_NAMES } from '../model/url.js';
import { digest } from '../support/digest.js';
import { InputError } from '../support/input-error.js';
import { tentatively } from '../support/reporter.js';
import { clean, detached } from '../support/text.js';
import { redact } from './redact.js';
import { either, listed, type SecretRule, usualSecrets } from './secret-names.js';
import { tildeSpellings, withoutNeedlessEscapes, withUpperCaseEscapes } from './spelling.js';
import { bounded } from './url-limits.js';

const MAX_URL = 8192;
const MAX_REFERER = 2047;
/** Longer URLs seldom repeat. */
const MAX_CACHED = 300;

/** All that format 1 redacted by default. It also kept needless escapes. */
const FORMAT_1_PARAMS = 'token access_token id_token password secret api_key signature'.split(' ');

const UTM_FIELDS = UTM_NAMES.map(
  (name) => [name, new RegExp(`&utm_${name}(?:=[^&]*|(?=&|$))`)] as const,
);

const SOURCE_FIELDS = SOURCE_PARAMS.map((name) => new RegExp(`&${name}=[^&]{1,765}`));

const queryOf = (url: string): string => `&${/^[^?#]*\?([^#]*)/.exec(bounded(url))?.[1] ?? ''}`;

/** Without parsing, as most referers are of other sites and need none. */
function hostOf(url: string): string | undefined {
  const host = /^https?:\/\/(?:[^/?#]*@)?([^/?#]*)/i.exec(url)?.[1];
  return host?.toLowerCase().replace(/:(?:80|443)$/, '');
}

const withoutWww = (host: string | undefined): string | undefined => host?.replace(/^www\./, '');

/** Brings URLs into the one form in which they are stored and looked up. */
export class UrlReader {
  private readonly recent = new LRUCache<string, PageUrl>({
    max: 10_000,
    maxSize: 2_000_000,
    sizeCalculation: (_page, text) => text.length,
  });
  private readonly secrets: SecretRule;
  private readonly format1Secrets: SecretRule;
  private readonly frontEnds: Set<string | undefined>;

  constructor(
    private readonly config: Pick<Config, 'normalizeUrl' | 'privacy' | 'allowedOrigins'>,
  ) {
    const { redactParams, extraRedactParams } = config.privacy;
    const secrets = redactParams ? listed(redactParams) : usualSecrets;
    this.secrets = extraRedactParams ? either(secrets, listed(extraRedactParams)) : secrets;
    this.format1Secrets = listed(redactParams ?? FORMAT_1_PARAMS);
    this.frontEnds = new Set(config.allowedOrigins.map(hostOf));
  }

  page(text: string): PageUrl {
    const known = this.recent.get(text);
    if (known) return known;
    const whole = this.storedForm(text);
    const page = { hash: digest(whole), value: clean(whole, MAX_URL) };
    // The key of the cache must hold no secret either.
    if (text.length <= MAX_CACHED && this.redact(text) === text) this.recent.set(text, page);
    return page;
  }

  /** The hash of `page`, then those under which format 1 may have stored the same URL. */
  hashesOf(text: string): string[] {
    const { hash, value } = this.page(text);
    if (!/[%~=]/.test(text) && !/[%~=]/.test(value)) return [hash];
    const normal = withUpperCaseEscapes(this.normalize(bounded(absolute(text).href)));
    const spellings = new Set([normal, ...tildeSpellings(withoutNeedlessEscapes(normal))]);
    const earlier = [...spellings].map((href) => digest(redact(href, this.format1Secrets)));
    return [...new Set([hash, ...earlier])];
  }

  /** `own`: it is a page of the same host as `page`. */
  referer(text: string | undefined, page: string): { referer: string | null; own: boolean } {
    if (!text) return { referer: null, own: false };
    const [host, pageHost] = [hostOf(text), hostOf(page)];
    const own = host !== undefined && host === pageHost;
    const normal =
      this.config.normalizeUrl &&
      host !== undefined &&
      (withoutWww(host) === withoutWww(pageHost) || this.frontEnds.has(host))
        ? this.normalReferer(text, own)
        : bounded(text);
    return { referer: clean(this.redact(normal), MAX_REFERER), own };
  }

  /** Read before `normalizeUrl` can remove them. Null if the URL has none. */
  utm(text: string): Utm | null {
    if (!text.includes('utm_')) return null;
    const query = queryOf(text);
    const values = UTM_FIELDS.map(([name, field]) => {
      const value = this.redact(field.exec(query)?.[0] ?? '').slice(`&utm_${name}=`.length);
      return [name, detached(clean(formDecode(value), 255)) || null];
    });
    return values.some(([, value]) => value) ? (Object.fromEntries(values) as Utm) : null;
  }

  /** The parameters that name a source, where the stored URL cannot be relied on to keep them. */
  campaign(text: string): string | undefined {
    if (!this.config.normalizeUrl || !text.includes('?')) return undefined;
    const query = queryOf(text);
    const fields = SOURCE_FIELDS.map((field) => field.exec(query)?.[0] ?? '').join('');
    return detached(clean(this.redact(fields), MAX_URL)) || undefined;
  }

  /** Whether `normalizeUrl` takes UTM parameters out. */
  hidesCampaigns(): boolean {
    const kept = tentatively(() => this.storedForm('https://example.com/?utm_campaign=a'));
    return kept?.includes('utm_') === false;
  }

  /** A stored URL as it would be stored today. `normalizeUrl` has been applied to it once. */
  revised(stored: string, normalizeAgain: boolean): PageUrl {
    const whole =
      normalizeAgain && webUrl(stored)
        ? this.storedForm(stored)
        : this.redact(withUpperCaseEscapes(withoutNeedlessEscapes(bounded(stored))));
    return { hash: digest(whole), value: clean(whole, MAX_URL) };
  }

  redact(text: string): string {
    return redact(text, this.secrets);
  }

  clear(): void {
    this.recent.clear();
  }

  private storedForm(text: string): string {
    return this.redact(this.spelled(absolute(text)));
  }

  /** Escapes go before `normalizeUrl`, so that it sees one spelling, and after, as it may add some. */
  private spelled(url: URL): string {
    const plain = withoutNeedlessEscapes(bounded(url.href));
    const normal = this.normalize(plain);
    return withUpperCaseEscapes(this.config.normalizeUrl ? withoutNeedlessEscapes(normal) : normal);
  }

  private normalize(href: string): string {
    const { normalizeUrl } = this.config;
    if (normalizeUrl) {
      const given = normalizeUrl(new URL(href));
      const url = webUrl(given instanceof URL ? given.href : given, href);
      if (!url) throw new Error('normalizeUrl must return an http(s) URL.');
      href = url.href;
    }
    return href.split('#', 1)[0] as string;
  }

  /** Another host of the site keeps its name, which says where the visitor came from. */
  private normalReferer(text: string, own: boolean): string {
    const url = webUrl(text);
    if (!url) return bounded(text);
    try {
      const normal = this.spelled(url);
      return own ? normal : url.origin + normal.slice(normal.indexOf('/', 8));
    } catch {
      // The path may hold what `normalizeUrl` is there to remove, and the page view is still good.
      return `${url.origin}/`;
    }
  }
}

function absolute(text: string): URL {
  const url = webUrl(text);
  if (url) return url;
  throw new InputError(
    'A URL must be absolute, as in https://example.com/page. countForObjects takes paths.',
  );
}
