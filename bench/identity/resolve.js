// Two ways to give each visit a visitor: the library's matcher on SQLite, and hash equality.
import { DataSource } from 'typeorm';
import { parseClient } from '../../dist/esm/intake/user-agent.js';
import { openDatabase } from '../../dist/esm/storage/open.js';
import { migrate } from '../../dist/esm/storage/migrate.js';
import { readComponents } from '../../dist/esm/intake/components.js';
import { Matcher } from '../../dist/esm/matching/index.js';

const BATCH = 20;

function observationOf({ at, network, post }) {
  const { id, userAgent, components } = post();
  const client = parseClient(userAgent);
  return { at, network, hash: id, userAgent, client, components: readComponents(components) };
}

export async function byMatcher(visits) {
  const dataSource = new DataSource({ type: 'better-sqlite3', database: ':memory:' });
  const database = openDatabase(await dataSource.initialize());
  await migrate(database, dataSource);
  const outcomes = [];
  const cookies = new Map();
  for (let start = 0; start < visits.length; start += BATCH) {
    await database.write(function* () {
      const matcher = new Matcher();
      for (const visit of visits.slice(start, start + BATCH)) {
        const observation = observationOf(visit);
        const found = visit.hasCookie
          ? { visitorId: cookies.get(visit.browser), match: 'cookie' }
          : yield* matcher.find(observation, null);
        const visitor = found.visitorId ?? outcomes.length + 1;
        yield* matcher.remember(visitor, observation, found.match);
        cookies.set(visit.browser, visitor);
        outcomes.push({ visitor, confidence: found.confidence });
      }
      yield* matcher.finish();
    });
  }
  await dataSource.destroy();
  return outcomes;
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
