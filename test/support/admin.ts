// Simulated traffic for the admin's tests, written through the real store at chosen times.
import { DataSource } from 'typeorm';
import { readCapture } from '../../src/intake/posted.js';
import { resolveConfig } from '../../src/config/config.js';
import { Engine } from '../../src/core/engine.js';
import { digest } from '../../src/support/digest.js';
import { afterTest } from './app.js';
import { CHROME, FIREFOX, GOOGLEBOT } from './client.js';
import { DAY } from './clock.js';

export const ADMIN = '/fingerprint/admin';
export const OPEN = { admin: { authorize: () => true } };

export async function startSite(database, options: any = OPEN) {
  const dataSource = await new DataSource(database).initialize();
  const errors: Error[] = [];
  const config = resolveConfig({ onError: (error) => errors.push(error), ...options });
  const engine: any = await Engine.start(config, dataSource, console);
  afterTest(async () => {
    await engine.close();
    await dataSource.destroy();
    expect(errors).toEqual([]);
  });
  const { writer, salted } = engine;
  const cookies = new Set();
  const whoOf = ({ key, at = Date.now(), user = null, cookie = null }: any) => ({
    at,
    sessionKey: key,
    sessionHash: salted(`session:${key}`),
    userId: user,
    cookieHash: cookie && digest(cookie),
  });
  const requestOf = ({ ip = '192.0.2.1', agent = CHROME, country }: any) => ({
    socket: { remoteAddress: ip },
    app: { get: () => () => true },
    headers: { 'user-agent': agent, ...(country && { 'cf-ipcountry': country }) },
  });
  const urlOf = ({ path = '/' }: any) => `https://site.example${path}`;
  return {
    engine,
    dataSource,
    ...engine.services,
    read: (work) => engine.connection.database.read(work),
    flush: () => writer.flush(),
    count: () => writer.flush().then(() => engine.rollups.catchUp()),
    view(step) {
      const page = { url: urlOf(step), method: 'GET', referer: step.referer, clientKey: null };
      const record = engine.builder.pageView(requestOf(step), whoOf(step), page);
      writer.add(record);
      return record;
    },
    fail: ({ who, token }, status) =>
      writer.add({ kind: 'link', who, ifUnclaimed: true, failed: { token, status } }),
    track(step) {
      const event = engine.builder.eventAt(requestOf(step), urlOf(step), whoOf(step));
      const labels = { linkedId: null, tags: null, source: 'server', clientKey: null };
      writer.add({
        kind: 'custom',
        ...event,
        name: step.name,
        ...labels,
        tags: step.tags ? JSON.stringify(step.tags) : null,
      });
    },
    capture(step) {
      writer.add({
        kind: 'browser',
        ...engine.builder.eventAt(requestOf(step), urlOf(step), whoOf(step)),
        ...readCapture(step.posted ?? { id: step.hash ?? `hash-of-${step.cookie}` }),
        network: null,
        newCookie: !cookies.has(step.cookie),
      });
      cookies.add(step.cookie);
    },
    link(step) {
      const next = step.next && salted(`session:${step.next}`);
      writer.add({ kind: 'link', who: whoOf(step), ifUnclaimed: false, next });
    },
    /** The stored sessions, each with its events in order: what the tests' models start from. */
    async stored() {
      const plain = (rows) =>
        rows.map((row) =>
          Object.fromEntries(
            Object.entries(row).map(([name, value]) => [
              name,
              value !== null && /^id$|_at$|(session|visitor|url)_id/.test(name)
                ? Number(value)
                : value,
            ]),
          ),
        );
      const events = plain(
        await dataSource.query(`SELECT e.*, u.value AS url, h.user_agent, h.stable_hash, h.browser, h.os
          FROM fingerprint_events e JOIN fingerprint_urls u ON u.id = e.url_id
          JOIN fingerprint_headers h ON h.id = e.headers_id ORDER BY e.created_at, e.id`),
      );
      const sessions = plain(
        await dataSource.query('SELECT * FROM fingerprint_sessions ORDER BY created_at, id'),
      );
      for (const session of sessions)
        session.events = events.filter((event) => event.session_id === session.id);
      return { events, sessions };
    },
    async rollupText() {
      const tables = [
        'totals',
        'sessions',
        'visitors',
        'users',
        'queue',
        'trails',
        'visits',
        'blocks',
      ];
      const rows = tables.map((name) =>
        dataSource.query(`SELECT * FROM fingerprint_rollup_${name}`),
      );
      return JSON.stringify(await Promise.all(rows));
    },
  };
}

/** Sessions `first` to `last` of a site's 150 days. Some last days, sign in late or share a browser. */
export function simulate(site, first: number, last: number) {
  const now = Date.now();
  for (let n = first; n < last; n++) {
    const bytes = Buffer.from(digest(`session ${n}`), 'base64url');
    const pick = (i, values) => values[bytes[i] % values.length];
    const cookie = bytes[0] % 3 ? `cookie-${bytes[1] % 12}` : null;
    const user = bytes[2] % 2 ? `user-${bytes[3] % 8}` : null;
    const step = {
      key: `key-${n}`,
      at: now - (4 + (bytes[4] % 146)) * DAY + bytes[5] * 60_000,
      ip: `192.0.2.${bytes[6] % 20}`,
      agent: pick(7, [CHROME, CHROME, FIREFOX, GOOGLEBOT]),
      country: pick(8, ['DE', 'FR', undefined]),
      referer: pick(9, ['https://news.example/a', 'https://site.example/b', undefined]),
    };
    for (let view = 0; view < bytes[10] % 4; view++) {
      const campaign = view === 0 ? pick(11, ['', '', '?utm_source=mail&utm_campaign=spring']) : '';
      site.view({
        ...step,
        path: pick(12 + view, ['/', '/a', '/b', '/café', '/50%25']) + campaign,
      });
      step.at += pick(15, [0, 20_000, DAY]);
    }
    if (cookie) site.capture({ ...step, cookie, hash: `${cookie}-hash-${bytes[15] % 2}` });
    if (user) site.link({ ...step, at: step.at + 1, user, cookie });
  }
}
