// Fills a database with simulated traffic through the real write path, without HTTP.
import { readCapture } from '../../dist/esm/intake/posted.js';
import { resolveConfig } from '../../dist/esm/config/config.js';
import { Engine } from '../../dist/esm/core/engine.js';
import { digest } from '../../dist/esm/support/digest.js';
import { simulatedSession, VIEWS } from './traffic.js';

export const ORIGIN = 'https://site.example';
const COUNTRIES = ['US', 'US', 'DE', 'FR', 'JP', 'ES', 'BR'];

export function startEngine(dataSource, options = {}) {
  return Engine.start(resolveConfig(options), dataSource, console);
}

/** What the library reads of an Express request that came through a trusted proxy. */
export function requestOf({ ip, headers }, more = {}) {
  return {
    method: 'GET',
    ip,
    socket: { remoteAddress: '127.0.0.1' },
    app: { get: () => () => true },
    headers: { host: 'site.example', ...headers, 'x-forwarded-for': ip, ...more },
  };
}

export function whoOf(engine, key, at, userId = null, cookieHash = null) {
  const sessionKey = digest(key).padEnd(32, '-');
  return {
    at: Math.floor(at),
    sessionKey,
    sessionHash: engine.salted(`session:${sessionKey}`),
    userId,
    cookieHash,
  };
}

export function pageViewOf(engine, req, who, path, referer) {
  return engine.builder.pageView(req, who, {
    url: ORIGIN + path,
    method: 'GET',
    referer,
    clientKey: null,
  });
}

export function captureOf(engine, req, who, posted, newCookie) {
  const network = engine.salted(`network:${req.ip.replace(/\d+$/, '0')}`);
  return {
    kind: 'browser',
    ...engine.builder.eventAt(req, `${ORIGIN}/`, who),
    ...readCapture(posted),
    network,
    newCookie,
  };
}

/** Queues the records and waits whenever a good batch of them has gathered. */
export async function write(engine, records) {
  const { writer } = engine;
  for (const record of records) {
    writer.add(record);
    if (writer.stats().queued >= 2000) await writer.flush();
  }
  await writer.flush();
  if (writer.stats().dropped > 0) throw new Error('Records were dropped while filling.');
}

/**
 * Writes `events` request events, spread evenly over the `days` that end at `endsAt`. `rich` adds
 * what a site with accounts has: one session in five is signed in, one in ten also makes a capture
 * from one of 10,000 browsers, and there are campaigns, countries and bots.
 */
export function fill(engine, { events, days = 30, endsAt = Date.now(), first = 0, rich = false }) {
  const sessions = events / VIEWS;
  const step = (days * 86_400_000) / sessions;
  const cookies = new Set();
  function* records() {
    for (let i = 0; i < sessions; i++) {
      const n = first + i;
      const session = simulatedSession(n);
      const { bytes, paths } = session;
      const browser = rich && n % 10 === 0 ? bytes.readUInt16BE(12) % 10_000 : undefined;
      const userId =
        rich && n % 5 === 0 ? `user-${browser ?? bytes.readUInt16BE(12) % 20_000}` : null;
      const cookieHash = browser === undefined ? null : digest(`cookie ${browser}`);
      const more = rich ? { 'cf-ipcountry': COUNTRIES[bytes[14] % COUNTRIES.length] } : {};
      if (rich && n % 25 === 1) more['user-agent'] = 'Mozilla/5.0 (compatible; ExampleBot/1.0)';
      const req = requestOf(session, more);
      const who = (view) =>
        whoOf(
          engine,
          `session ${n}`,
          endsAt - (sessions - i - view / VIEWS) * step,
          userId,
          cookieHash,
        );
      const campaign = rich && n % 7 === 0 ? `?utm_source=mail&utm_campaign=issue-${n % 3}` : '';
      for (const [view, path] of paths.entries()) {
        yield pageViewOf(
          engine,
          req,
          who(view),
          view ? path : path + campaign,
          view ? ORIGIN + paths[view - 1] : session.referer,
        );
        if (view > 0 || cookieHash === null) continue;
        const components = {
          canvas: { value: { geometry: digest(`canvas ${browser}`), text: 't' } },
          timezone: { value: 'UTC' },
        };
        yield captureOf(
          engine,
          req,
          who(view),
          { id: digest(`id ${browser}`), components },
          !cookies.has(browser),
        );
        cookies.add(browser);
      }
    }
  }
  return write(engine, records());
}
