import type { Config } from '../config/config.js';
import { addressOf, fromTrustedProxy, headerOf, type Request } from '../http/request.js';
import type { Sender } from '../model/record.js';
import { maskAddress } from '../support/address.js';
import type { Reporter } from '../support/reporter.js';
import { clean } from '../support/text.js';
import { HeaderReader } from './headers.js';
import type { Locator } from './locator.js';
import { withoutToken } from './page-token.js';

const UNTRUSTED_PROXY =
  "A request carried X-Forwarded-For from a peer that the app does not trust, so the peer's own address was recorded. " +
  "Behind a proxy, set Express's 'trust proxy' or Fastify's trustProxy.";

/** Cloudflare sends XX for no country and T1 for Tor. */
const COUNTRY = /^(?!XX)[A-Z]{2}$/;

interface Parts {
  config: Pick<Config, 'tls' | 'privacy'>;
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
    if (!trusted && headers['x-forwarded-for'] !== undefined) reporter.warnOnce(UNTRUSTED_PROXY);
    const fromProxy = (names: readonly string[]): string | null => {
      const name = trusted ? names.find((one) => headers[one]) : undefined;
      return name === undefined ? null : clean(headerOf(headers, name) ?? '', 255);
    };
    const address = addressOf(req);
    const located = address === null ? null : this.parts.locator.locate(address);
    const claimed = trusted ? headerOf(headers, 'cf-ipcountry') : undefined;
    return {
      headers: this.headers.read(withoutToken(req)),
      ip: this.stored(address),
      country: located?.place.country ?? (claimed && COUNTRY.test(claimed) ? claimed : null),
      place: located?.json ?? null,
      ja4: fromProxy(config.tls.ja4Headers),
      ja3: fromProxy(config.tls.ja3Headers),
    };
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
