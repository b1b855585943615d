// Two ways to give each visit of a site a visitor: the library's matcher on SQLite, and hash equality.
import { DataSource } from 'typeorm';
import { readComponents } from '../../dist/esm/intake/components.js';
import { parseClient } from '../../dist/esm/intake/user-agent.js';
import { Matcher } from '../../dist/esm/matching/index.js';
import { migrate } from '../../dist/esm/storage/migrate.js';
import { openDatabase } from '../../dist/esm/storage/open.js';

const BATCH = 500;
const clients = new Map();

function observationOf({ at, network, post }) {
  const { id, userAgent, components } = post();
  if (!clients.has(userAgent)) clients.set(userAgent, parseClient(userAgent));
  const client = clients.get(userAgent);
  return { at, network, hash: id, userAgent, client, components: readComponents(components) };
}

/** Stands in for the write path's cookies, and for its rule of when to split. */
class Site {
  outcomes = [];
  /** By browser, its latest; and by visitor, all in the order of issue. */
  #cookieOf = new Map();
  #issued = new Map();

  *capture(matcher, visit) {
    const observation = observationOf(visit);
    const cookie = visit.hasCookie && this.#cookieOf.get(visit.browser);
    const found = cookie
      ? { visitorId: yield* this.#returning(matcher, cookie, visit.at), match: 'cookie' }
      : yield* matcher.find(observation, null);
    const visitor = found.visitorId ?? this.outcomes.length + 1;
    yield* matcher.remember(visitor, observation, found.match);
    if (!cookie) this.#cookieOf.set(visit.browser, this.#issue({ at: visit.at }, visitor));
    this.outcomes.push({ visitor, confidence: found.confidence });
  }

  #issue(cookie, visitor) {
    if (!this.#issued.has(visitor)) this.#issued.set(visitor, []);
    this.#issued.get(visitor).push(cookie);
    return Object.assign(cookie, { visitor, contested: false });
  }

  /** A cookie that comes back shows that those issued after it went to other browsers. */
  *#returning(matcher, cookie, at) {
    const { visitor, contested } = cookie;
    const all = this.#issued.get(visitor);
    for (const later of all.slice(all.indexOf(cookie) + 1)) later.contested = true;
    if (!contested) return visitor;
    all.splice(all.indexOf(cookie), 1);
    this.#issue(cookie, this.outcomes.length + 1);
    yield* matcher.separate(visitor, cookie.visitor, at, cookie.at);
    return cookie.visitor;
  }
}

export async function byMatcher(visits) {
  const dataSource = new DataSource({ type: 'better-sqlite3', database: ':memory:' });
  const database = openDatabase(await dataSource.initialize());
  await migrate(database, dataSource);
  const site = new Site();
  for (let start = 0; start < visits.length; start += BATCH) {
    await database.write(function* () {
      const matcher = new Matcher();
      for (const visit of visits.slice(start, start + BATCH)) yield* site.capture(matcher, visit);
      yield* matcher.finish();
    });
  }
  await dataSource.destroy();
  return site.outcomes;
}

export function byHash(visits) {
  const owners = new Map();
  const cookies = new Map();
  return visits.map(({ browser, hasCookie, post }, index) => {
    const { id } = post();
    const visitor = hasCookie ? cookies.get(browser) : (owners.get(id) ?? index + 1);
    owners.set(id, visitor);
    cookies.set(browser, visitor);
    return { visitor };
  });
}
