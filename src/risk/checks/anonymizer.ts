import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

export const anonymizer: Signal<Evidence> = {
  name: 'anonymizer',
  weights: { vpn: 25, proxy: 35, tor: 50, hosting: 25 },
  evaluate({ place: { vpn, proxy, tor, hosting } }) {
    if ((vpn ?? proxy ?? tor ?? hosting) === null) return null;
    const reasons = reasonsFrom({
      vpn: vpn && 'The address belongs to a VPN.',
      proxy: proxy && 'The address is an open or residential proxy.',
      tor: tor && 'The address is a Tor exit.',
      hosting: hosting && 'The address belongs to a hosting provider.',
    });
    return { reasons, data: { vpn, proxy, tor, hosting } };
  },
};
