// Each client gives the program and the arguments that open a URL.
import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { chromePath, findOnPath, QUIET_FLAGS } from '../support/browser.js';
import { firefoxProfile, profileFolder } from '../support/programs.js';

const version = /\d+/.exec(String(execFileSync(chromePath, ['--version'], { stdio: 'pipe' })))[0];
export const USER_AGENT = `Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${version}.0.0.0 Safari/537.36`;

const UNMARKED = '--disable-blink-features=AutomationControlled';
const POSING = `--user-agent=${USER_AGENT}`;
const FLAGS = [
  ...QUIET_FLAGS,
  ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
  '--host-resolver-rules=MAP site.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

const driven =
  (tool, { args = [], ...settings }: any) =>
  (url) => {
    const all = { executablePath: chromePath, args: [...FLAGS, ...args], ...settings };
    return [process.execPath, 'test/matrix/drive.js', tool, url, JSON.stringify(all)];
  };

const chromium =
  (...args) =>
  (url) => [chromePath, ...FLAGS, `--user-data-dir=${profileFolder()}`, ...args, url];

const firefox =
  (preferences, ...args) =>
  (url) => [
    findOnPath('firefox-esr', 'firefox') ?? 'firefox',
    ...['--no-remote', '--profile', firefoxProfile(url, preferences), ...args, url],
  ];

const miniBrowser = (url) => [
  readdirSync('/usr/lib')
    .map((folder) => `/usr/lib/${folder}/webkit2gtk-4.1/MiniBrowser`)
    .find(existsSync) ?? 'MiniBrowser',
  url,
];

export const TOOLS = {
  Playwright: driven('playwright', { headless: true }),
  'Playwright, unmarked, headless': driven('playwright', {
    headless: true,
    args: [UNMARKED],
    context: { userAgent: USER_AGENT },
  }),
  'Playwright, unmarked, headless shell': driven('playwright', {
    executablePath: findOnPath('chromium-headless-shell') ?? 'chromium-headless-shell',
    headless: true,
    args: [UNMARKED],
    context: { userAgent: USER_AGENT },
  }),
  'Playwright, unmarked, headed': driven('playwright', { headless: false, args: [UNMARKED] }),
  'Playwright, unmarked, headed, no viewport': driven('playwright', {
    headless: false,
    args: [UNMARKED],
    context: { viewport: null },
  }),
  'Stealth, headless': driven('stealth', { headless: true }),
  'Stealth, headed': driven('stealth', { headless: false }),
  ChromeDriver: driven('chromedriver', { headless: true }),
  'ChromeDriver, hidden': driven('chromedriver', {
    headless: true,
    args: [UNMARKED, POSING, '--window-size=1920,1080'],
    excludeSwitches: ['enable-automation'],
  }),
  'Headless with no driver': chromium('--headless', UNMARKED, POSING),
};

export const PEOPLE = {
  Chromium: chromium(),
  'Chromium, private': chromium('--incognito'),
  'Chromium with developer tools': (url) =>
    chromium('--auto-open-devtools-for-tabs')(new URL('/once-inspected', url).href),
  'Chromium as a scaled kiosk on plain http': (url) =>
    chromium(
      '--kiosk',
      '--force-device-scale-factor=1.5',
      POSING,
    )(url.replace('127.0.0.1', 'site.test')),
  Firefox: firefox({}),
  'Firefox, private': firefox({}, '--private-window'),
  'Firefox resisting fingerprinting': firefox({ 'privacy.resistFingerprinting': true }),
  WebKit: miniBrowser,
};
