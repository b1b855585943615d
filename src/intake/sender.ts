import type { Config } from '../config/config.js';
import { clientAddress } from '../http/proxy.js';
import { fromTrustedProxy, headerOf, type Request } from '../http/request.js';
import type { Sender } from '../model/record.js';
import { maskAddress } from '../support/address.js';
import type { Reporter } from '../support/reporter.js';
import { CrawlerRanges } from './crawler-ranges.js';
import { HandshakeReader } from './handshakes.js';
import { extended, HeaderReader } from './headers.js';
import type { Locator } from './locator.js';
import { withoutToken } from './page-token.js';
import { proxyWarning } from './proxy-warnings.js';

/** Cloudflare sends XX for no country and T1 for Tor. */
const COUNTRY = /^(?!XX)[A-Z]{2}$/;

interface Parts {
  config: Pick<Config, 'proxy' | 'tls' | 'privacy' | 'crawlers' | 'ownClients'>;
  reporter: Reporter;
  locator: Locator;
}

/** Reads what the server can see of a client. */
export class SenderReader {
  private readonly headers: HeaderReader;
  private readonly handshakes: HandshakeReader;
  private readonly ranges: CrawlerRanges;

  constructor(private readonly parts: Parts) {
    const { config, reporter } = parts;
    this.headers = new HeaderReader(config.ownClients ?? {});
    this.handshakes = new HandshakeReader(config.tls, reporter);
    this.ranges = new CrawlerRanges(config.crawlers?.ranges ?? {}, reporter);
  }

  of(req: Request): Sender {
    const { config, reporter } = this.parts;
    const { headers } = req;
    const trusted = fromTrustedProxy(req);
    const address = this.addressOf(req);
    const warning = proxyWarning(req, config.proxy.addressHeader, address);
    if (warning) reporter.warnOnce(warning);
    const located = address === null ? null : this.parts.locator.locate(address);
    const { countryHeader } = config.proxy;
    const claimed = trusted && countryHeader ? headerOf(headers, countryHeader) : undefined;
    const forwarded = trusted && (config.proxy.addressHeader ?? 'x-forwarded-for') in headers;
    const { ja4, ja3, http2 } = this.handshakes.of(req, trusted, forwarded);
    const set = this.headers.read(withoutToken(req));
    const { crawler } = set.row;
    // Now, as the address may be stored masked, and the ranges change.
    const verification = crawler === null ? null : this.ranges.verify(crawler, address);
    return {
      headers: extended(set, {
        crawler_verification: verification,
        ja4_raw: ja4?.raw ?? null,
        http2,
      }),
      ip: this.stored(address),
      country: located?.place.country ?? (claimed && COUNTRY.test(claimed) ? claimed : null),
      place: located?.json ?? null,
      ja4: ja4?.hashed ?? null,
      ja3,
    };
  }

  addressOf(req: Request): string | null {
    return clientAddress(req, this.parts.config.proxy.addressHeader);
  }

  /** The address as `privacy.ip` allows it to be kept. */
  stored(address: string | null): string | null {
    const mode = this.parts.config.privacy.ip;
    if (address === null || mode === 'none') return null;
    return mode === 'masked' ? maskAddress(address) : address;
  }

  clear(): void {
    this.headers.clear();
  }
}
