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

const hostOf = (url: string): string => url.slice(url.indexOf('//'), url.indexOf('/', 8));

export function isPageView({ method, headers }: Request): boolean {
  if (method === 'HEAD' || method === 'OPTIONS') return false;
  const purpose =
    headers['sec-purpose'] ?? headers.purpose ?? headers['x-moz'] ?? headers['x-purpose'];
  return purpose === undefined || !/prefetch|preview/i.test(String(purpose));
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
    const [referer, utm] = [urls.referer(page.referer), urls.utm(page.url)];
    return {
      kind: 'request',
      who,
      sender,
      url,
      token,
      method: page.method,
      referer,
      ownReferer: referer !== null && hostOf(referer) === hostOf(page.url),
      utm,
      clientKey: page.clientKey,
    };
  }
}
