import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterTest } from './app.js';

export function profileFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'profile-'));
  afterTest(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }));
  return folder;
}

/** Starts a program in a process group of its own, which ends with the test. */
export function start(program, args, options = {}) {
  const child = spawn(program, args, { stdio: 'ignore', detached: true, ...options });
  const exited = once(child, 'exit');
  const signal = (name) => {
    try {
      process.kill(-child.pid, name);
    } catch {
      // The whole group has ended.
    }
  };
  afterTest(async () => {
    signal('SIGTERM');
    const timer = setTimeout(signal, 5000, 'SIGKILL');
    await exited;
    clearTimeout(timer);
    signal('SIGKILL');
  });
  return child;
}

/** Starts an X server for the current test, and gives its DISPLAY. */
export async function startScreen(size = '1280x800') {
  const screen = start('Xvfb', ['-displayfd', '1', '-screen', '0', `${size}x24`], {
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  return `:${String((await once(screen.stdout, 'data'))[0]).trim()}`;
}

/** Only loopback is resolved or reached: everything else goes to a proxy that is the app at `url`. */
export function firefoxProfile(url, own = {}) {
  const profile = profileFolder();
  const preferences = {
    'network.proxy.type': 1,
    'network.proxy.http': '127.0.0.1',
    'network.proxy.ssl': '127.0.0.1',
    'network.proxy.http_port': Number(new URL(url).port),
    'network.proxy.ssl_port': Number(new URL(url).port),
    'network.proxy.failover_direct': false,
    'network.proxy.allow_bypass': false,
    'network.captive-portal-service.enabled': false,
    'network.connectivity-service.enabled': false,
    'network.dns.disabled': true,
    ...own,
  };
  writeFileSync(
    join(profile, 'user.js'),
    Object.entries(preferences)
      .map(([name, value]) => `user_pref("${name}", ${JSON.stringify(value)});\n`)
      .join(''),
  );
  return profile;
}
