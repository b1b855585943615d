import { FingerprintGenerator } from 'fingerprint-generator';
import { seeded } from '../../bench/identity/random.js';
import { missingHeaders } from '../../src/contradictions/missing-headers.js';
import { weigh } from '../../src/contradictions/weigh.js';
import { afterTest } from '../support/app.js';

const SIZE = 2000;

/** The generator knows nothing of inspectors, workers and pointers. The last is taken to be absent. */
function claimsOf({ fingerprint: { navigator, screen, videoCard }, headers }) {
  const sent = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
  const req: any = {
    headers: { ...Object.fromEntries(sent), host: 'example.com' },
    socket: { encrypted: true },
  };
  const hints = navigator.userAgentData;
  const environment: any = {
    pointer: false,
    fullVersions: hints?.brands?.length ? hints.fullVersionList?.length > 0 : undefined,
    sizes: {
      screen: [screen.width, screen.height],
      window: [screen.outerWidth, screen.outerHeight],
      viewport: [screen.innerWidth, screen.innerHeight],
    },
    missingHeaders: missingHeaders(req, { own_client: null }),
  };
  return { userAgent: navigator.userAgent, environment, components: { gpu: videoCard?.renderer } };
}

test("under 0.5% of fingerprint-generator's simulated browsers show any contradiction", () => {
  const generator = new FingerprintGenerator({ devices: ['desktop', 'mobile'] });
  // The generator takes no seed.
  const { random } = Math;
  afterTest(() => (Math.random = random));
  Math.random = seeded('contradictions').next;
  const weighed = Array.from({ length: SIZE }, () =>
    weigh(claimsOf(generator.getFingerprint()), {}),
  );
  const tripped = weighed.filter(({ found }) => found.length > 0);
  const counted = weighed.filter(({ count }) => count).length;
  process.stderr.write(
    `Of ${SIZE}, ${tripped.length} show a contradiction, ${counted} a reason.\n`,
  );

  expect(tripped.length / SIZE).toBeLessThan(0.005);
}, 180_000);
