import { headerOf, type Request, urlOf } from '../http/request.js';
import type { EventRecord, PageViewRecord, Who } from '../model/record.js';
import { randomText } from '../support/digest.js';
import { clean } from '../support/text.js';
import type { Identity } from './identity.js';
import type { SenderReader } from './sender.js';
import type { UrlReader } from './url.js';

interface Parts {
  identity: Identity;
  senders: SenderReader;
  urls: UrlReader;
}

/** Browsers, old and new, and Inertia. A script may not set `Sec-Purpose`, so Turbo adds `X-`. */
const PURPOSE_HEADERS = ['sec-purpose', 'purpose', 'x-purpose', 'x-moz', 'x-sec-purpose'];
/** Only prefetches carry these: those of Next.js, htmx and Turbo 7. */
const PREFETCH_HEADERS = [
  'next-router-prefetch',
  'next-router-segment-prefetch',
  'x-middleware-prefetch',
  'hx-preloaded',
  'vnd.prefetch',
];

export function isPageView({ method, headers }: Request): boolean {
  if (method === 'HEAD' || method === 'OPTIONS') return false;
  const saysPrefetch = (name: string): boolean =>
    headers[name] !== undefined && /prefetch|preview/i.test(String(headers[name]));
  return !PURPOSE_HEADERS.some(saysPrefetch) && !PREFETCH_HEADERS.some((name) => headers[name]);
}

/** Reads a request into a record: whose it is, where it came from, and which URL it names. */
export class RecordBuilder {
  constructor(private readonly parts: Parts) {}

  /** Starts a session if there is none. Without `link` the record names no user. */
  who(req: Request, link: boolean): Who {
    const { identity } = this.parts;
    return identity.who(req, link ? identity.userId(req) : null);
  }

  /** What every event of this request holds. */
  eventAt(
    req: Request,
    url: string,
    who: Who,
  ): Pick<EventRecord, 'who' | 'sender' | 'url' | 'token'> {
    const { senders, urls } = this.parts;
    return { who, sender: senders.of(req), url: urls.page(url), token: randomText(12) };
  }

  /** The page view that the request itself is. */
  ofRequest(req: Request, link: boolean): PageViewRecord {
    return this.pageView(req, this.who(req, link), {
      url: urlOf(req),
      method: clean(req.method ?? 'GET', 16),
      referer: headerOf(req.headers, 'referer'),
      clientKey: null,
    });
  }

  pageView(
    req: Request,
    who: Who,
    page: { url: string; method: string; referer: string | undefined; clientKey: string | null },
  ): PageViewRecord {
    const { urls } = this.parts;
    const { sender, url, token } = this.eventAt(req, page.url, who);
    const { referer, own } = urls.referer(page.referer, page.url);
    return {
      kind: 'request',
      who,
      sender,
      url,
      token,
      method: page.method,
      referer,
      ownReferer: own,
      utm: urls.utm(page.url),
      campaign: urls.campaign(page.url),
      clientKey: page.clientKey,
    };
  }
}
