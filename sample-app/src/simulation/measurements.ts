import { createHash } from 'node:crypto';
import type { Browser } from './browser.js';

type Report = [name: string, tags: object];

let draws = 0;
/** Apart from random.ts, so that the month's traffic is the same with or without these. */
function chance(): number {
  return createHash('sha256').update(String(draws++)).digest().readUInt32BE() / 2 ** 32;
}

/** Mostly near `usual`, and now and then several times that. */
const around = (usual: number): number => usual * (0.4 + 1.2 * chance() * (1 + 3 * chance() ** 6));

/** What may happen on any page, and how often. */
function incidents({ origin }: URL): [number, ...Report][] {
  const source = `${origin}/site.js`;
  return [
    [0.07, 'click', { label: 'sign-up' }],
    [0.03, 'submit', { form: `${origin}/sign-in` }],
    [0.02, 'unsent', { form: `${origin}/sign-up`, field: 'password' }],
    [0.008, 'unsent', { form: `${origin}/sign-up`, field: 'username' }],
    [0.05, 'outbound', { to: 'https://docs.example/http/cookies' }],
    [0.02, 'outbound', { to: 'https://code.example/field-notes' }],
    [0.02, 'download', { to: `${origin}/field-notes.pdf` }],
    [
      0.015,
      'error',
      {
        message: "TypeError: Cannot read properties of null (reading 'focus')",
        source,
        line: 41,
        column: 17,
      },
    ],
    [
      0.006,
      'error',
      { message: 'Unhandled rejection: TypeError: Failed to fetch', source, line: 88, column: 9 },
    ],
    [0.008, 'script', { origin: 'https://coupons.example' }],
    [0.012, 'violation', { directive: 'font-src', origin: 'https://fonts.example' }],
  ];
}

/** Sends what the agent would as a simulated reader leaves this page, `seconds` after opening it. */
export async function leavePage(browser: Browser, url: string, seconds: number): Promise<void> {
  const { components, headers } = browser.profile;
  if (!components) return;
  const slowness = (/Mobile/.test(headers['user-agent'] ?? '') ? 1.5 : 1) + (url.length % 4) / 5;
  const page = {
    view: String(draws),
    part: 0,
    age: seconds * 1000,
    visible: seconds * 1000 * (0.5 + chance() / 2),
    scroll: Math.min(100, 25 + around(seconds)),
    lcp: around(1200 * slowness),
    inp: chance() < 0.6 ? around(110 * slowness) : undefined,
    cls: chance() < 0.5 ? around(0.06) : 0,
  };
  const reports = incidents(new URL(url)).flatMap(([often, ...report]): Report[] =>
    chance() < often ? [report] : [],
  );
  const events = [...reports, ['page', page] as Report].map(([name, tags], i) => {
    const key = `simulated-${draws}-${i}`.padEnd(24, '-');
    return { key, kind: 'measurement', url, name, tags };
  });
  await browser.post('/fingerprint/measurements', { events });
}

/** How long a reader stays on a visit's last page. Many are gone at once. */
export const lastStay = (): number => Math.ceil(chance() < 0.55 ? 9 * chance() : around(50));
