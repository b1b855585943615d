import { type Handshake, handshakeOf } from '../../model/handshake.js';
import type { HeaderRow } from '../../model/headers.js';
import { reasonsFrom, type Signal } from '../../model/signal.js';
import { HOUR } from '../../support/time.js';
import type { Evidence, PastEvent } from '../evidence.js';
import { isForeign, seemsForeign } from './foreign-handshake.js';

const JA4 = /^([tqd])\w{9}_(\w{12})_\w{12}$/;

/**
 * The rest of a JA4 changes when a session is resumed, and HTTP/3 offers other ciphers, so only
 * the cipher part is compared, within one transport.
 */
function ja4Differs(now: string, before: string[]): boolean | undefined {
  const [, transport, ciphers = now] = JA4.exec(now) ?? [];
  const comparable = before.filter((value) => JA4.exec(value)?.[1] === transport);
  return comparable.length === 0
    ? undefined
    : comparable.every((value) => (JA4.exec(value)?.[2] ?? value) !== ciphers);
}

/** Chromium shuffles its TLS extensions, so its JA3 is another on every connection. */
function ja3Differs(now: string, before: string[], userAgent: string): boolean | undefined {
  return before.length === 0 || userAgent.includes('Chrome/') ? undefined : !before.includes(now);
}

/**
 * Extensions that one browser sends on some connections only: padding; those of resumed and
 * private sessions; ECH; application settings, which WebSockets lack; and Chromium's trials.
 */
const PASSING = new Set('0015 0023 0029 002a 002c 002d fe0d 4469 44cd ca34 12e0'.split(' '));

/** One extension more or less may be a trial that is not known here. */
function extensionsDiffer(now: Handshake, before: string[]): boolean {
  const missing = (from: Handshake, other: Handshake): number =>
    from.extensions.filter((code) => !PASSING.has(code) && !other.extensions.includes(code)).length;
  const comparable = [...new Set(before)]
    .flatMap((raw) => handshakeOf(raw) ?? [])
    .filter(({ summary }) => summary[0] === now.summary[0]);
  return (
    comparable.length > 0 && comparable.every((one) => missing(one, now) + missing(now, one) > 1)
  );
}

/** An upgrade may change everything. Apple's browsers get their TLS with each system update. */
function isSameRelease(event: PastEvent, now: HeaderRow): boolean {
  if (now.os === 'iOS' || now.browser === 'Safari')
    return event.browser_version === now.browser_version && event.os_version === now.os_version;
  return event.browser_version?.split('.', 1)[0] === now.browser_version?.split('.', 1)[0];
}

/** A hashed JA4 is held against the claimed browser only if the host gives `tls_unlikely` a weight. */
export const tls = (weights: Readonly<Record<string, number>>): Signal<Evidence> => ({
  name: 'tls',
  // A company's proxy or a virus scanner can cause them all. So a mismatch alone is accepted,
  // and together they stay below `reject`.
  weights: {
    tls_changed: 30,
    tls_mismatch: 20,
    tls_unlikely: 0,
    http2_changed: 15,
    header_order_changed: 10,
  },
  evaluate({ request, history, userAgent }) {
    const { ja4, ja3, headers, since } = request;
    const { ja4_raw: ja4Raw, http2, header_order: headerOrder } = headers;
    const earlier = history.filter(
      (event) => event.created_at < since && isSameRelease(event, headers),
    );
    // A newcomer's own requests of the last hour must not make its values look established.
    const established = (key: 'ja4' | 'ja4_raw' | 'ja3' | 'http2' | 'header_order'): string[] =>
      earlier
        .filter((event) => event[key])
        .filter((event, i, all) => i === all.length - 1 || event.created_at < since - HOUR)
        .map((event) => event[key] as string);
    const differs = (now: string, before: string[]): boolean | undefined =>
      before.length === 0 ? undefined : !before.includes(now);

    const handshake = handshakeOf(ja4Raw);
    const byJa4 = ja4 ? ja4Differs(ja4, established('ja4')) : undefined;
    const changed =
      (handshake && extensionsDiffer(handshake, established('ja4_raw'))) ||
      (byJa4 ?? (ja3 ? ja3Differs(ja3, established('ja3'), userAgent) : undefined));
    // Crawlers and the host's own clients borrow a browser's User-Agent, and say so.
    const posing = !headers.crawler && !headers.own_client;
    const foreign = posing && handshake ? isForeign(headers, handshake) : undefined;
    const unlikely =
      posing && ja4 && !handshake && weights.tls_unlikely ? seemsForeign(headers, ja4) : undefined;
    const resettled = http2 ? differs(http2, established('http2')) : undefined;
    const reordered = differs(headerOrder ?? '', established('header_order'));
    // Neither a header order that stayed nor a handshake that may be the browser's clears it.
    if (changed === undefined && resettled === undefined && !foreign && !unlikely && !reordered)
      return null;
    const reasons = reasonsFrom({
      tls_changed: changed && "The TLS fingerprint differs from this visitor's earlier ones.",
      tls_mismatch: foreign && 'The browser that the User-Agent names never makes this handshake.',
      tls_unlikely:
        unlikely && 'The TLS version or the number of ciphers does not fit the browser.',
      http2_changed:
        resettled && !changed && "The HTTP/2 settings differ from this visitor's earlier ones.",
      header_order_changed:
        reordered && "The order of the headers differs from this visitor's earlier requests.",
    });
    const data = { ja4, ja3, headerOrder, ...(ja4Raw && { ja4Raw }), ...(http2 && { http2 }) };
    return { reasons, data };
  },
});
