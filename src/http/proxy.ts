import { normalizeAddress } from '../support/address.js';
import { addressOf, fromTrustedProxy, headerOf, type Request } from './request.js';

/** The longest spelling of an IPv6 address, with a zone and a port. */
const MAX_LENGTH = 80;

export function addressIn({ headers }: Request, name: string): string | null {
  const text = headerOf(headers, name);
  if (text === undefined || text.length > MAX_LENGTH) return null;
  // CloudFront adds the port, and puts no brackets around an IPv6 address.
  return normalizeAddress(name === 'cloudfront-viewer-address' ? text.replace(/:\d+$/, '') : text);
}

/** The visitor's address: from the named header if a trusted proxy sent it, else as the framework finds it. */
export function clientAddress(req: Request, header: string | undefined): string | null {
  return (
    (header !== undefined && fromTrustedProxy(req) && addressIn(req, header)) || addressOf(req)
  );
}
