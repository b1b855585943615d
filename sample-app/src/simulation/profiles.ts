import { below, pick, random } from './random.js';

// Simulated browsers. Their addresses and referrers come from ranges reserved for documentation.

export interface Profile {
  headers: Record<string, string>;
  /** What its script would report. A crawler runs none. */
  components?: Record<string, unknown>;
  webdriver?: boolean;
}

const WEBKIT = 'AppleWebKit/537.36 (KHTML, like Gecko)';
const WINDOWS = 'Windows NT 10.0; Win64; x64';
const MAC = 'Macintosh; Intel Mac OS X 10_15_7';
const SAFARI = 'AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.6';
const DESKTOP = [
  [1920, 1080],
  [1440, 900],
  [2560, 1440],
  [1366, 768],
];
const PHONE = [
  [844, 390],
  [915, 412],
  [932, 430],
];
const TABLET = [[1180, 820]];

const MODELS: [agent: string, platform: string, screens: number[][]][] = [
  [`(${WINDOWS}) ${WEBKIT} Chrome/140.0.0.0 Safari/537.36`, 'Win32', DESKTOP],
  [
    `(iPhone; CPU iPhone OS 18_6 like Mac OS X) ${SAFARI} Mobile/15E148 Safari/604.1`,
    'iPhone',
    PHONE,
  ],
  [`(Linux; Android 10; K) ${WEBKIT} Chrome/140.0.0.0 Mobile Safari/537.36`, 'Linux armv81', PHONE],
  [`(${MAC}) ${WEBKIT} Chrome/141.0.0.0 Safari/537.36`, 'MacIntel', DESKTOP],
  [`(${MAC}) ${SAFARI} Safari/605.1.15`, 'MacIntel', DESKTOP],
  ['(X11; Linux x86_64; rv:143.0) Gecko/20100101 Firefox/143.0', 'Linux x86_64', DESKTOP],
  [`(${WINDOWS}) ${WEBKIT} Chrome/140.0.0.0 Safari/537.36 Edg/140.0.0.0`, 'Win32', DESKTOP],
  [`(iPad; CPU OS 18_6 like Mac OS X) ${SAFARI} Mobile/15E148 Safari/604.1`, 'iPad', TABLET],
];

const PLACES: [country: string, language: string, timezone: string][] = [
  ['US', 'en-US', 'America/New_York'],
  ['DE', 'de-DE', 'Europe/Berlin'],
  ['GB', 'en-GB', 'Europe/London'],
  ['IN', 'en-IN', 'Asia/Kolkata'],
  ['BR', 'pt-BR', 'America/Sao_Paulo'],
  ['FR', 'fr-FR', 'Europe/Paris'],
  ['JP', 'ja-JP', 'Asia/Tokyo'],
  ['PL', 'pl-PL', 'Europe/Warsaw'],
];

const CRAWLERS = [
  'Mozilla/5.0 (compatible; Googlebot/2.1)',
  'Mozilla/5.0 (compatible; bingbot/2.0)',
  'curl/8.5.0',
];

function address(): string {
  return random() < 0.4
    ? `${pick(['198.51.100', '203.0.113'])}.${1 + below(254)}`
    : `2001:db8:${below(0xffff).toString(16)}::${1 + below(999)}`;
}

export function personProfile(): Profile {
  const [[agent, platform, screens], [country, language, timezone]] = [pick(MODELS), pick(PLACES)];
  return {
    headers: {
      'user-agent': `Mozilla/5.0 ${agent}`,
      'accept-language': `${language},en;q=0.8`,
      'x-forwarded-for': address(),
      'cf-ipcountry': country,
    },
    components: {
      platform,
      timezone,
      languages: [[language]],
      screenResolution: pick(screens),
      hardwareConcurrency: pick([8, 4, 12, 16]),
      webGlBasics: { renderer: `Simulated GPU ${below(40)}` },
      fonts: [`Simulated font set ${below(500)}`],
      canvas: { geometry: `simulated-${below(5000)}`, text: `simulated-${below(5000)}` },
      audio: 124 + below(50) / 1000,
    },
  };
}

/** A browser under a script's control, which does not say so in its User-Agent. */
export function automatedProfile(): Profile {
  return { ...personProfile(), webdriver: true };
}

export function crawlerProfile(): Profile {
  const from = { 'x-forwarded-for': `192.0.2.${1 + below(20)}`, 'cf-ipcountry': 'US' };
  return { headers: { 'user-agent': pick(CRAWLERS), ...from } };
}
