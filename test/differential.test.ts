// One shop runs with the library and one without. The same random journeys must give the same.
import fc from 'fast-check';
import { ADAPTERS } from './support/app.js';
import { CHROME } from './support/client.js';
import { startShop } from './support/shop.js';

const POSTS = {
  '/fingerprint': { id: 'abc' },
  '/fingerprint/events': { events: [] },
};

const call = fc.record({
  way: fc.constantFrom('recorded', 'recorded', 'plain', 'guarded'),
  name: fc.constantFrom(
    'page',
    'page',
    'cached',
    'theme',
    'cart',
    'login',
    'remember',
    'logout',
    'order',
  ),
  user: fc.constantFrom('ann', 'bob'),
});
const step = fc.record({
  browser: fc.nat(2),
  call,
  /** Comes by a link from another site, without the Strict cookie. */
  crossSite: fc.nat(5).map((n) => n === 0),
  /** A request that is under way during the call, or one sent with the cookies from before it. */
  beside: fc.constantFrom('none', 'slow page', 'slow post', 'late post'),
  post: fc.constantFrom(...Object.keys(POSTS)),
});

/** Everything that the host and its users can see. */
async function travel(shop, steps) {
  const jars = [new Map(), new Map(), new Map()];
  const seen = [];
  async function send(jar, sent, path, headers, body = undefined) {
    const response = await fetch(shop.url + path, {
      method: body ? 'POST' : 'GET',
      body: body && JSON.stringify(body),
      headers: {
        'user-agent': CHROME,
        cookie: sent.map((pair) => pair.join('=')).join('; '),
        ...headers,
      },
    });
    const lines = response.headers.getSetCookie();
    for (const [, name, value] of lines.map((line) => /^([^=]+)=([^;]*)/.exec(line))) {
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    const text = await response.text();
    const hosts = lines.filter((line) => !line.startsWith('fp_'));
    if (body) expect([response.status, hosts]).toEqual([200, []]);
    else seen.push([path, response.status, text, hosts, response.headers.get('cache-control')]);
  }

  for (const [n, { browser, call, crossSite, beside, post }] of steps.entries()) {
    const jar = jars[browser];
    const before = [...jar];
    const agent = (headers) => send(jar, before, post, headers, POSTS[post]);
    const slow = { 'x-hold': '1', 'x-step': `${n}-slow` };
    const held = shop.holds.next();
    const pending =
      beside === 'slow page'
        ? send(jar, before, '/recorded/page', slow)
        : beside === 'slow post' && shop.fp && agent(slow);
    const release = pending && (await held);
    const sent = before.filter(([name]) => !crossSite || /^fp_|^theme$/.test(name));
    await send(jar, sent, `/${call.way}/${call.name}?user=${call.user}`, { 'x-step': n });
    if (pending) await (release(), pending);
    if (beside === 'late post' && shop.fp) await agent({});
  }
  if (shop.fp) await shop.fp.flush();
  return {
    seen,
    cookies: jars.map((jar) => [...jar].filter(([name]) => !name.startsWith('fp_'))),
    store: { ...shop.store.sessions },
    orders: await shop.dataSource.query('SELECT * FROM orders'),
  };
}

describe.each(ADAPTERS)('a shop on %s is the same with the library', (adapter) => {
  test.each([
    [1, {}, 'durable'],
    [2, { rolling: true, resave: true }, 'buffered'],
    [3, { saveUninitialized: true }, 'durable'],
  ])('seed %i, sessions %j, %s writes', async (seed, sessionOptions, mode) => {
    const steps = fc.sample(step, { seed, numRuns: 60 });
    const setup = { adapter, sessionOptions, writes: { mode } };
    const expected = await travel(await startShop(setup), steps);
    const shop = await startShop({ ...setup, library: true });
    expect(await travel(shop, steps)).toEqual(expected);
    expect(expected.orders.length).toBeGreaterThan(0);
    expect([shop.fp.stats().written > 60, shop.errors]).toEqual([true, []]);
  });
});
