import { LRUCache } from 'lru-cache';
import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

/** An address near a border is often placed in the next zone. */
const TOLERATED_MINUTES = 60;

const formats = new LRUCache<string, Intl.DateTimeFormat>({ max: 100 });

/** Minutes from UTC, as zones with different names often keep the same time. */
function offsetOf(timeZone: string | null | undefined, at: Date): number | undefined {
  if (!timeZone) return undefined;
  try {
    const format =
      formats.get(timeZone) ??
      new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
    formats.set(timeZone, format);
    const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(format.format(at)) ?? [];
    return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  } catch {
    return undefined;
  }
}

export const location: Signal<Evidence> = {
  name: 'location',
  weights: { time_zone_mismatch: 15 },
  evaluate({ place, components, at }) {
    const { country, city, timeZone, asn, asnOrganization } = place;
    if (country === null && timeZone === null && asn === null) return null;
    const [ofAddress, ofBrowser] = [offsetOf(timeZone, at), offsetOf(components?.timezone, at)];
    const compared = ofAddress !== undefined && ofBrowser !== undefined;
    const mismatch = compared ? Math.abs(ofAddress - ofBrowser) > TOLERATED_MINUTES : null;
    return {
      reasons: reasonsFrom({
        time_zone_mismatch: mismatch && "The browser's time zone is not that of its address.",
      }),
      data: {
        country,
        city,
        timeZone,
        asn,
        asnOrganization,
        browserTimeZone: components?.timezone ?? null,
        mismatch,
      },
      unknown: !compared,
    };
  },
};
