import { clean, isObject } from '../support/text.js';
import type { CrawlerColumns } from './crawler.js';
import type { ClientInfo } from './event.js';
import { clientOf, type HeaderRow, hintsOf } from './headers.js';
import type { Components } from './observation.js';
import { componentsOf } from './record.js';

// A header row's own columns hold what the User-Agent alone says. That is the same in each request
// of a browser and in each release, so matching and the signals compare it. The labels here also
// use hints and a capture, which come and go: they are worked out on reading, and only shown.

type Claim = 'user_agent' | 'browser' | 'browser_version' | 'os' | 'os_version' | 'device_type';

/** All null for a session that has no event. */
export type LabelColumns = Record<Claim, string | null> &
  CrawlerColumns &
  Pick<HeaderRow, 'client_hints' | 'own_client'> & {
    /** The components of the capture that speaks for the event, as JSON. */
    captured?: string | null;
  };

/** Apps and makers whose browsers Bowser takes for Chrome or Safari. Model-labelled. */
const APPS: [name: string, token: RegExp][] = [
  ['Instagram', /\bInstagram ([\d.]+)/],
  ['Threads', /\bBarcelona ([\d.]+)/],
  ['Messenger', /\b(?:FBAN\/Messenger|FB_IAB\/(?:MESSENGER|Orca))(?:[^;]{0,20};FBAV\/([\d.]+))?/],
  ['Facebook', /\bFBAV\/([\d.]+)/],
  ['Facebook', /\bFBAN\//],
  ['TikTok', /\b(?:musical_ly|trill)_(\d+\.[\d.]+)?/],
  ['Snapchat', / Snapchat\/([\d.]+)/],
  ['LinkedIn', /\[LinkedInApp\]/],
  ['Pinterest', /\[Pinterest\//],
  ['X', /\bTwitter(?: for iP\w+|Android)(?:\/([\d.]+))?/],
  ['LINE', / Line\/([\d.]+)/],
  ['KakaoTalk', /\bKAKAOTALK[ /]([\d.]+)/],
  ['Telegram', /\bTelegram-Android\/([\d.]+)/],
  ['NAVER', /\bNAVER\(inapp/],
  ['Bing', /\bBingSapphire\/([\d.]+)/],
  ['Baidu', /\bbaiduboxapp\/([\d.]+)/],
  ['Huawei Browser', /\bHuaweiBrowser\/([\d.]+)/],
  ['Oppo Browser', /\bOppoBrowser\/([\d.]+)/],
  ['Quark', /\bQuark\/([\d.]+)/],
  ['Android WebView', /; wv\)[^]{0,80}? Chrome\/([\d.]+)/],
];
const GENERIC = new Set([null, 'Chrome', 'Chromium', 'Safari', 'Android Browser']);

/** Brands of browsers that can send Chrome's User-Agent, with Bowser's names for them. */
const BRANDS = new Map([
  ['Brave', 'Brave'],
  ['Microsoft Edge', 'Microsoft Edge'],
  ['Opera', 'Opera'],
  ['Vivaldi', 'Vivaldi'],
  ['DuckDuckGo', 'DuckDuckGo'],
  ['Samsung Internet', 'Samsung Internet for Android'],
  ['YaBrowser', 'Yandex Browser'],
  ['Android WebView', 'Android WebView'],
]);

/** The platform version from which Windows is 11. */
const WINDOWS_11 = 13;
/** In CSS pixels. The widest iPhone has 440, the narrowest iPad 744. */
const TABLET_WIDTH = 600;

function parsed(component: string | undefined): unknown {
  try {
    return JSON.parse(component ?? 'null');
  } catch {
    // A long value is stored as its hash.
    return null;
  }
}

function fieldsOf(component: string | undefined): Record<string, unknown> {
  const value = parsed(component);
  return isObject(value) ? value : {};
}

/** iPads ask for pages as Safari on a Mac, and no Mac has a touch screen. */
export function posesAsMac(userAgent: string, components: Components): boolean {
  if (!userAgent.includes('(Macintosh;') || /(Chrome|Firefox)\//.test(userAgent)) return false;
  const { maxTouchPoints } = fieldsOf(components.touchSupport);
  return typeof maxTouchPoints === 'number' && maxTouchPoints > 1;
}

interface Hinted {
  brands: unknown[];
  platform: string;
  version: string;
  model: string;
}

/** The request's hints, and where it had none, those that the script read. */
function hintedBy(row: LabelColumns, components: Components): Hinted {
  const [hints, read] = [hintsOf(row), fieldsOf(components.userAgentData)];
  const text = (hint: string, value: unknown): string => {
    const sent = hints[`sec-ch-ua-${hint}`]?.replace(/^"|"$/g, '');
    return clean(sent || (typeof value === 'string' ? value : ''), 64).trim();
  };
  const sent = [...(hints['sec-ch-ua'] ?? '').matchAll(/"([^"]*)";/g)].map(([, brand]) => brand);
  return {
    brands: sent.length === 0 && Array.isArray(read.brands) ? read.brands : sent,
    platform: text('platform', read.platform),
    version: text('platform-version', read.platformVersion),
    model: text('model', read.model),
  };
}

function browserOf(row: LabelColumns, { brands }: Hinted): Partial<ClientInfo> {
  if (row.own_client) return { browser: row.own_client, browserVersion: null };
  if (!GENERIC.has(row.browser)) return {};
  // A tool such as headless Chrome is the browser that it names.
  if (row.crawler && row.crawler_purpose !== 'tool')
    return { browser: row.crawler, browserVersion: null, deviceType: 'bot' };
  for (const [browser, token] of APPS) {
    const found = token.exec(row.user_agent ?? '');
    if (found) return { browser, browserVersion: found[1]?.slice(0, 64) ?? null };
  }
  const browser = [...BRANDS].find(([brand]) => brands.includes(brand))?.[1];
  return browser && row.browser !== 'Safari' ? { browser } : {};
}

function systemOf(row: LabelColumns, hinted: Hinted, components: Components): Partial<ClientInfo> {
  const userAgent = row.user_agent ?? '';
  if (posesAsMac(userAgent, components)) {
    const screen = parsed(components.screenResolution);
    const narrow =
      Array.isArray(screen) &&
      screen.some((side) => typeof side === 'number' && side > 0 && side < TABLET_WIDTH);
    // Safari comes with the system, and has its version.
    const osVersion = / Version\/(\d{1,3}\.\d{1,3})[\d.]* Safari\//.exec(userAgent)?.[1] ?? null;
    return { os: 'iOS', osVersion, deviceType: narrow ? 'mobile' : 'tablet' };
  }
  const { platform, model } = hinted;
  const version = /^[1-9]\d{0,3}(\.\d{1,4}){0,3}$/.test(hinted.version) ? hinted.version : null;
  // Android asks for desktop pages as Linux. Any other disagreement is for the tampering signal.
  if (platform === 'Android' && (row.os === 'Android' || row.os === 'Linux')) {
    const osVersion = version?.replace(/(\.0)+$/, '') ?? row.os_version;
    return { os: 'Android', osVersion, ...(model && { model }) };
  }
  if (version === null || platform !== row.os) return {};
  if (platform === 'Windows') return parseInt(version) >= WINDOWS_11 ? { osVersion: '11' } : {};
  return platform === 'macOS' ? { osVersion: version } : {};
}

/** The client, by everything that is held about it. */
export function labelsOf(
  row: LabelColumns,
  components: Components = componentsOf(row.captured),
): ClientInfo {
  const hinted = hintedBy(row, components);
  return { ...clientOf(row), ...systemOf(row, hinted, components), ...browserOf(row, hinted) };
}
