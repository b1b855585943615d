import { reasonsFrom, type Signal } from '../../model/signal.js';
import { HOUR } from '../../support/time.js';
import type { Evidence } from '../evidence.js';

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

const major = (version: string | null): string | undefined => version?.split('.', 1)[0];

export const tls: Signal<Evidence> = {
  name: 'tls',
  weights: { tls_changed: 30, header_order_changed: 10 },
  evaluate({ request, history, userAgent }) {
    const { ja4, ja3, headers, since } = request;
    // An upgrade may change all three.
    const earlier = history.filter(
      (event) =>
        event.created_at < since && major(event.browser_version) === major(headers.browser_version),
    );
    // A newcomer's own requests of the last hour must not make its values look established.
    const established = (key: 'ja4' | 'ja3' | 'header_order'): string[] =>
      earlier
        .filter((event) => event[key])
        .filter((event, i, all) => i === all.length - 1 || event.created_at < since - HOUR)
        .map((event) => event[key] as string);

    const byJa4 = ja4 ? ja4Differs(ja4, established('ja4')) : undefined;
    const changed = byJa4 ?? (ja3 ? ja3Differs(ja3, established('ja3'), userAgent) : undefined);
    const orders = established('header_order');
    const reordered = orders.length > 0 && !orders.includes(headers.header_order ?? '');
    // A header order that stayed says nothing of TLS.
    if (changed === undefined && !reordered) return null;
    const reasons = reasonsFrom({
      tls_changed: changed && "The TLS fingerprint differs from this visitor's earlier ones.",
      header_order_changed:
        reordered && "The order of the headers differs from this visitor's earlier requests.",
    });
    return { reasons, data: { ja4, ja3, headerOrder: headers.header_order } };
  },
};
