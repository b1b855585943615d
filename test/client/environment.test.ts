import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import express from 'express';
import { get, startSite, usePages } from '../support/agent.js';
import { afterTest, eventually } from '../support/app.js';
import {
  chromePath,
  describeBrowser,
  findOnPath,
  launch,
  QUIET_FLAGS,
} from '../support/browser.js';

const DESKTOP =
  'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36';
const IN_APP =
  'Mozilla/5.0 (Linux; Android 14; Pixel 8; wv) AppleWebKit/537.36 (KHTML, like Gecko) Version/4.0 Chrome/140.0.0.0 Mobile Safari/537.36 MicroMessenger/8.0.50 Process/tools';
const ELECTRON = DESKTOP.replace('Safari', 'Electron/38.0.0 Safari');

describeBrowser('the environment that the agent reports', () => {
  const open = usePages();

  test('automation is found behind an ordinary User-Agent', async () => {
    const app = await startSite();
    const { page, posts } = await open(`${app.url}/site`, { userAgent: DESKTOP });
    await get(page);

    expect(posts()[0].body.environment).toEqual({
      webdriver: true,
      automation: 'headless_chrome',
      userAgent: DESKTOP,
      replaced: [],
    });
  });

  test('replaced built-ins are named', async () => {
    const app = await startSite();
    const init = () => {
      const [fetch, send] = [window.fetch, XMLHttpRequest.prototype.send];
      window.fetch = (...args) => fetch(...args);
      XMLHttpRequest.prototype.send = function (body) {
        send.call(this, body);
      };
      Object.defineProperty(navigator, 'platform', { value: 'Win32' });
      Object.defineProperty(Navigator.prototype, 'webdriver', { get: () => false });
    };
    const { page, posts } = await open(`${app.url}/site`, { init });
    await get(page);

    expect(posts()[0].body.environment.replaced).toEqual([
      'fetch',
      'XMLHttpRequest',
      'navigator.platform',
      'navigator.webdriver',
    ]);
  });

  test("simulated oddities of people's browsers are not automation", async () => {
    const app = await startSite();
    const unmarked = await launch({ args: ['--disable-blink-features=AutomationControlled'] });
    afterTest(() => unmarked.close());
    const found = async (options) => {
      const { page, posts } = await open(`${app.url}/site`, { using: unmarked, ...options });
      await get(page);
      return posts()[0].body.environment.automation;
    };
    const noPlugins = `Object.defineProperty(navigator, 'plugins', { value: [] });`;
    const webview = `${noPlugins} outerWidth = outerHeight = 0;`;
    const globals = 'window.emit = window.spawn = window.geb = () => {};';
    const phone = { userAgent: IN_APP, isMobile: true, hasTouch: true };

    expect(await found({ userAgent: DESKTOP, init: noPlugins + globals })).toBeNull();
    expect(await found({ ...phone, init: webview })).toBeNull();
    expect(await found({ userAgent: ELECTRON })).toBeNull();
    expect(await found({ userAgent: DESKTOP, init: `${globals} window._selenium = 1` })).toBe(
      'selenium',
    );
  });

  (findOnPath('Xvfb') ? test : test.skip)('a headed Chromium is not (needs Xvfb)', async () => {
    const bodies: any[] = [];
    const listen = (req, _res, next) => (req.method === 'POST' && bodies.push(req.body), next());
    const app = await startSite({ use: [express.json(), listen] });
    const profile = mkdtempSync(join(tmpdir(), 'fingerprint-profile-'));
    afterTest(() => rmSync(profile, { recursive: true, force: true, maxRetries: 10 }));
    const run = (command, args, options) => {
      const child = spawn(command, args, options);
      const exited = once(child, 'exit');
      afterTest(() => (child.kill(), exited));
      return child;
    };
    const screen = run('Xvfb', ['-displayfd', '1'], { stdio: ['ignore', 'pipe', 'ignore'] });
    const DISPLAY = `:${String(await once(screen.stdout, 'data')).trim()}`;
    const flags = [
      ...QUIET_FLAGS,
      ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
      '--use-angle=swiftshader',
      '--enable-unsafe-swiftshader',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      `--user-data-dir=${profile}`,
    ];
    const env = { ...process.env, DISPLAY };
    run(chromePath, [...flags, `${app.url}/site`], { env, stdio: 'ignore' });
    await eventually(() => expect(bodies).toHaveLength(1));

    expect(bodies[0].components.webGlBasics.value.rendererUnmasked).toMatch(/SwiftShader/);
    expect(bodies[0].environment).toMatchObject({ webdriver: false, automation: null });
  });
});
