import { hintsOf } from '../../model/headers.js';
import { reasonsFrom, type Signal } from '../../model/signal.js';
import type { Evidence } from '../evidence.js';

// What the platform hint and navigator.platform may say on each system. Android's and iPadOS's
// "desktop site" modes claim Linux and macOS.
const PLATFORMS: Record<string, RegExp> = {
  Windows: /^"?win/i,
  macOS: /^"?(mac|ipad|iphone)/i,
  iOS: /^"?(ios|ip|mac)/i,
  Android: /linux|android|arm/i,
  Linux: /linux|android|bsd/i,
  'Chrome OS': /linux|chrom|cros/i,
};

function otherPlatform(os: string | null, platform: string | undefined): boolean {
  const expected = os !== null && Object.hasOwn(PLATFORMS, os) ? PLATFORMS[os] : undefined;
  return Boolean(
    expected && platform && !/^"(unknown)?"$/i.test(platform) && !expected.test(platform),
  );
}

/** Only Chromium browsers send hints, and theirs name the version that their User-Agent names. */
function otherVersion(userAgent: string, brands: string | undefined): boolean {
  const hinted = /"Chromium";\s*v="(\d+)/.exec(brands ?? '')?.[1];
  return hinted !== undefined && hinted !== /Chrome\/(\d+)/.exec(userAgent)?.[1];
}

export const tampering: Signal<Evidence> = {
  name: 'tampering',
  weights: { hints_mismatch: 35, script_mismatch: 35, natives_replaced: 10 },
  evaluate({ request, userAgent, client, capture, components }) {
    const hints = hintsOf(request.headers);
    const { userAgent: scripted, replaced = [] } = capture?.environment ?? {};
    if (Object.keys(hints).length === 0 && scripted === undefined && !components?.platform)
      return null;
    const againstHints =
      otherVersion(userAgent, hints['sec-ch-ua']) ||
      otherPlatform(client.os, hints['sec-ch-ua-platform']);
    const againstScript =
      capture &&
      ((scripted !== undefined && scripted !== capture.userAgent) ||
        otherPlatform(capture.os, components?.platform));
    const reasons = reasonsFrom({
      hints_mismatch: againstHints && 'The User-Agent contradicts the client hints.',
      script_mismatch:
        againstScript && 'The User-Agent contradicts what the script saw in the browser.',
      natives_replaced:
        replaced.length > 0 &&
        'Built-in browser functions were replaced, as monitoring tools also do.',
    });
    return { reasons, data: { replaced } };
  },
};
