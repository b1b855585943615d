import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import {
  chromium,
  type Browser,
  type BrowserContextOptions,
  type LaunchOptions,
} from 'playwright-core';

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable', 'chrome'];
const MISSING = 'No Chrome or Chromium found: put one on PATH or set CHROME_BIN.';

/** Keeps the browser from calling its vendor. For tests that start it without Playwright too. */
export const QUIET_FLAGS = [
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

function isExecutable(path: string) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

export function findOnPath(...names: string[]): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const suffix = process.platform === 'win32' ? '.exe' : '';
  return names.flatMap((name) => folders.map((f) => join(f, name + suffix))).find(isExecutable);
}

/** A wrong CHROME_BIN is kept, so that the launch fails and names it. */
export const chromePath = process.env.CHROME_BIN || findOnPath(...NAMES);

/** `describe` where there is a browser. Otherwise a visible skip, or a failure under CI. */
export function describeBrowser(name: string, body: () => void): void {
  if (chromePath) return void describe(name, body);
  if (process.env.CI) {
    return void test(name, () => {
      throw new Error(MISSING);
    });
  }
  process.stderr.write(`Skipped "${name}". ${MISSING}\n`);
  describe.skip(name, body);
}

/** Headless unless told otherwise. `args` are added to the quiet flags. */
export function launch(options: LaunchOptions = {}): Promise<Browser> {
  return chromium.launch({
    executablePath: chromePath,
    ...options,
    args: [...QUIET_FLAGS, ...(options.args ?? [])],
  });
}

/** A page in a new profile, with what it has requested, logged and thrown so far. */
export async function watchedPage(browser: Browser, options: BrowserContextOptions = {}) {
  const context = await browser.newContext(options);
  const page = await context.newPage();
  const requests: { method: string; url: string; body: any }[] = [];
  const logs: string[] = [];
  const thrown: string[] = [];
  page.on('request', (request) =>
    requests.push({ method: request.method(), url: request.url(), body: request.postDataJSON() }),
  );
  page.on('console', (message) => logs.push(message.text()));
  page.on('pageerror', (error) => thrown.push(error.message));
  const posts = () => requests.filter(({ method }) => method === 'POST');
  return { context, page, requests, posts, logs, thrown };
}
