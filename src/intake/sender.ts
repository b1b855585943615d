import type { Config } from '../config/config.js';
import { clientAddress } from '../http/proxy.js';
import { fromTrustedProxy, headerOf, type Request } from '../http/request.js';
import type { Sender } from '../model/record.js';
import { maskAddress } from '../support/address.js';
import type { Reporter } from '../support/reporter.js';
import { clean } from '../support/text.js';
import { HeaderReader } from './headers.js';
import type { Locator } from './locator.js';
import { withoutToken } from './page-token.js';
import { proxyWarning } from './proxy-warnings.js';

/** Cloudflare sends XX for no country and T1 for Tor. */
const COUNTRY = /^(?!XX)[A-Z]{2}$/;

interface Parts {
  config: Pick<Config, 'proxy' | 'tls' | 'privacy'>;
  reporter: Reporter;
  locator: Locator;
}

/** Reads what the server can see of a client. */
export class SenderReader {
  private readonly headers = new HeaderReader();

  constructor(private readonly parts: Parts) {}

  of(req: Request): Sender {
    const { config, reporter } = this.parts;
    const { headers } = req;
    const trusted = fromTrustedProxy(req);
    const fromProxy = (names: readonly string[]): string | null => {
      const name = trusted ? names.find((one) => headers[one]) : undefined;
      return name === undefined ? null : clean(headerOf(headers, name) ?? '', 255);
    };
    const address = this.addressOf(req);
    const warning = proxyWarning(req, config.proxy.addressHeader, address);
    if (warning) reporter.warnOnce(warning);
    const located = address === null ? null : this.parts.locator.locate(address);
    const { countryHeader } = config.proxy;
    const claimed = trusted && countryHeader ? headerOf(headers, countryHeader) : undefined;
    return {
      headers: this.headers.read(withoutToken(req)),
      ip: this.stored(address),
      country: located?.place.country ?? (claimed && COUNTRY.test(claimed) ? claimed : null),
      place: located?.json ?? null,
      ja4: fromProxy(config.tls.ja4Headers),
      ja3: fromProxy(config.tls.ja3Headers),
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
