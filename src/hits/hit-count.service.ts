import type { Config } from '../config/config.js';
import { webUrl } from '../http/origin.js';
import { type HostRequest, requireRequest, urlOf } from '../http/request.js';
import type { UrlReader } from '../intake/url.js';
import type { Database } from '../storage/database.js';
import { InputError } from '../support/input-error.js';
import { clean } from '../support/text.js';
import { Counter } from './counter.js';
import { CountReader } from './count-reader.js';

export interface CountOptions {
  /** Leave out sessions that only came as a declared bot. Default: the `excludeBots` option. */
  excludeBots?: boolean;
}

interface Parts {
  config: Pick<Config, 'excludeBots'>;
  database: Database;
  urls: UrlReader;
}

/** How many distinct sessions requested a URL. A call is at most one query. */
export class HitCountService {
  private readonly reader: CountReader;

  /** @internal */
  constructor(private readonly parts: Parts) {
    this.reader = new CountReader(parts.database);
  }

  async count(urlOrRequest: string | URL | HostRequest, options?: CountOptions): Promise<number> {
    const given = urlOrRequest instanceof URL ? urlOrRequest.href : urlOrRequest;
    const url = typeof given === 'string' ? given : urlOf(requireRequest(given));
    return (await this.countBy([url], (same) => same, options)).get(url);
  }

  /** Keyed by the strings passed in, which must be absolute URLs. */
  async countForUrls(urls: Iterable<string>, options?: CountOptions): Promise<Counter<string>> {
    return this.countBy(urls, (url) => url, options, 'urls');
  }

  /** Keyed by the objects. Their URLs may be relative to the request's. */
  countForObjects<T extends { getAbsoluteUrl(): string | URL }>(
    req: HostRequest,
    objects: Iterable<T>,
    options?: CountOptions,
  ): Promise<Counter<T>>;
  countForObjects<T>(
    req: HostRequest,
    objects: Iterable<T>,
    toUrl: ((object: T) => string | URL) | undefined,
    options?: CountOptions,
  ): Promise<Counter<T>>;
  async countForObjects<T>(
    req: HostRequest,
    objects: Iterable<T>,
    third?: CountOptions | ((object: T) => string | URL),
    fourth?: CountOptions,
  ): Promise<Counter<T>> {
    const [toUrl, options] =
      typeof third === 'function' ? [third, fourth] : [ownUrl, third ?? fourth];
    const base = urlOf(requireRequest(req));
    const resolve = (object: T): string => {
      const url = toUrl(object);
      const resolved = webUrl(url instanceof URL ? url.href : url, base);
      if (resolved) return resolved.href;
      throw new InputError("An object's URL must be a path or an http(s) URL.");
    };
    return this.countBy(objects, resolve, options, 'objects');
  }

  private async countBy<K>(
    keys: Iterable<K>,
    toUrl: (key: K) => string,
    options?: CountOptions,
    listName?: string,
  ): Promise<Counter<K>> {
    const { config, urls } = this.parts;
    const hashed = Array.from(keys, (key, i) => {
      try {
        return [key, urls.hashesOf(toUrl(key))] as const;
      } catch (error) {
        if (!(error instanceof InputError) || !listName) throw error;
        // The message may be logged, so it shows no more of the entry than would be stored.
        const shown = typeof key === 'string' ? ` It is "${clean(urls.redact(key), 100)}".` : '';
        throw new InputError(`${listName}[${i}]: ${error.message}${shown}`);
      }
    });
    if (hashed.length === 0) return new Counter();
    const all = hashed.flatMap(([, hashes]) => hashes);
    const totals = await this.reader.read(all, options?.excludeBots ?? config.excludeBots);
    return new Counter(
      hashed.map(([key, hashes]) => [key, hashes.reduce((sum, hash) => sum + totals.get(hash), 0)]),
    );
  }
}

function ownUrl(object: unknown): string | URL {
  const owner = object as { getAbsoluteUrl?: () => string | URL } | null;
  if (typeof owner?.getAbsoluteUrl === 'function') return owner.getAbsoluteUrl();
  throw new InputError('countForObjects needs toUrl, or objects with a getAbsoluteUrl() method.');
}
