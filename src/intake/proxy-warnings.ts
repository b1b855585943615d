import { PROXIES } from '../config/proxies.js';
import { addressIn } from '../http/proxy.js';
import { fromTrustedProxy, type Request } from '../http/request.js';

const ADDRESS_HEADERS = Object.values(PROXIES).map(({ addressHeader }) => addressHeader as string);

function remedyFor(header: string): string {
  // Many proxies send X-Real-IP.
  const name =
    header !== 'x-real-ip' &&
    Object.entries(PROXIES).find(([, one]) => one.addressHeader === header);
  return name ? `proxy: '${name[0]}'` : `proxy: { addressHeader: '${header}' }`;
}

/** What to say if the request shows that `found` is a proxy's address. It holds no text of the visitor's. */
export function proxyWarning(
  req: Request,
  chosen: string | undefined,
  found: string | null,
): string | undefined {
  const forwarded = req.headers['x-forwarded-for'] !== undefined;
  const named = chosen === undefined ? ADDRESS_HEADERS : [chosen];
  const sent = named.find((name) => req.headers[name] !== undefined);
  if (!forwarded && sent === undefined) return undefined;
  if (!fromTrustedProxy(req)) {
    return (
      "A request carried X-Forwarded-For or the like from a peer that the app does not trust, so the peer's own address was recorded. " +
      "Behind a proxy, set Express's 'trust proxy' or Fastify's trustProxy."
    );
  }
  if (chosen !== undefined) {
    return addressIn(req, chosen) === null
      ? `The proxy passed a request on without an address in ${chosen}, so X-Forwarded-For was used. Have it send that header, or change the proxy option.`
      : undefined;
  }
  // Beside a chain, X-Real-IP may only name the hop before the last.
  if (sent === undefined || (sent === 'x-real-ip' && forwarded)) return undefined;
  return (addressIn(req, sent) ?? found) === found
    ? undefined
    : `The address in ${sent} is not the one that was recorded, so visitors may all have their proxy's. If your proxy sets that header, set the option ${remedyFor(sent)}.`;
}
