import { inParts } from '../../src/reports/queries/in-parts.js';
import { findEvents, findSessions, listSessions } from '../../src/reports/queries/records.js';
import { planSearch, SEARCH_LIMITS, whereSessionHas } from '../../src/reports/queries/search.js';
import { COUNTS, listUsers } from '../../src/reports/queries/users.js';
import { simulate, startSite } from '../support/admin.js';
import { testDatabase } from '../support/app.js';
import { DAY } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

// Small limits take a small database down the paths of a large one.
const WALKING = {
  ...SEARCH_LIMITS,
  matches: 3,
  values: 2,
  listed: 3,
  events: 40,
  captures: 20,
  sessions: 30,
};
const LIMITS = [
  SEARCH_LIMITS,
  WALKING,
  { ...WALKING, dictionary: 1 },
  { ...SEARCH_LIMITS, dictionary: 80 },
];

async function everyRow(site, page) {
  const rows: any[] = [];
  let cursor;
  do {
    const slice = await site.read(() => page(cursor));
    rows.push(...slice.rows);
    cursor = slice.nextCursor ?? undefined;
  } while (cursor);
  return rows;
}

const ids = (rows) => rows.map((row) => row.id);

describe.each(DIALECTS)('lists on %s', (dialect) => {
  test('every search gives what a plain filter does, whichever plan it takes', async () => {
    const site = await startSite(await testDatabase(dialect), {});
    simulate(site, 0, 100);
    await site.flush();
    const { events, sessions } = await site.stored();
    const capture = events.find((event) => event.kind === 1);
    const session = sessions.find(({ events: own }) => own.length > 2);
    const [visitor] = await site.dataSource.query(
      `SELECT public_id FROM fingerprint_visitors WHERE id = ${capture.visitor_id}`,
    );
    const userOf = (event) => sessions.find(({ id }) => id === event.session_id).user_id;
    const searches: [string, string, (event) => boolean, ((session) => boolean)?][] = [
      ['user', 'user-2', (e) => userOf(e) === 'user-2', (s) => s.user_id === 'user-2'],
      ['user', "' OR 1=1 --", () => false],
      ['visitor', visitor.public_id, (e) => e.visitor_id === capture.visitor_id],
      ['session', session.key_hash, (e) => e.session_id === session.id],
      ['ip', '::ffff:192.0.2.1', (e) => e.ip === '192.0.2.1'],
      ['ip', '0.2.1', (e) => e.ip.includes('0.2.1')],
      ['agent', 'fireFOX', (e) => e.user_agent.includes('Firefox')],
      ['agent', 'Mozilla', () => true],
      ['agent', '%', () => false],
      ['hash', capture.browser_hash, (e) => e.browser_hash === capture.browser_hash],
      ['hash', capture.stable_hash, (e) => e.stable_hash === capture.stable_hash],
      ['url', 'café', (e) => e.url.includes('caf%C3%A9')],
      ['url', '50%', (e) => e.url.includes('50%')],
      ['url', 'site.example', () => true],
      ['url', 'site_example', () => false],
      [
        'page',
        site.engine.builder.parts.urls.page('https://site.example/a').hash,
        (e) => e.url.endsWith('/a'),
      ],
    ];
    const dated = { since: Date.now() - 120 * DAY, until: Date.now() - 20 * DAY };
    for (const [i, [by, text, ofEvent, ofSession]] of searches.entries()) {
      for (const [j, limits] of LIMITS.entries()) {
        const times: any = (i + j) % 2 ? dated : {};
        const inTime = ({ created_at: at }) => !(at < times.since || at >= times.until);
        const range = (cursor) => ({ ...times, cursor, limit: 17 });
        const search: any = { by, text };
        const plan = await site.read(() => planSearch(search, limits));
        const own = whereSessionHas(search);
        const list = (kind) =>
          everyRow(site, (cursor) => findEvents(kind, plan, range(cursor), limits));
        const matching = events.filter(ofEvent).filter(inTime).reverse();
        expect({
          search,
          requests: ids(await list('request')),
          browsers: ids(await list('browser')),
          sessions: ids(
            await everyRow(site, (cursor) =>
              own ? listSessions(own, range(cursor)) : findSessions(plan, range(cursor), limits),
            ),
          ),
        }).toEqual({
          search,
          requests: ids(matching.filter((event) => event.kind === 0)),
          browsers: ids(matching.filter((event) => event.kind === 1)),
          sessions: ids(
            sessions
              .filter(ofSession ?? ((s) => s.events.some(ofEvent)))
              .filter(inTime)
              .reverse(),
          ),
        });
      }
    }
  });

  test('a search that runs out of rows says how far it got', async () => {
    const site = await startSite(await testDatabase(dialect), {});
    const start = Date.now() - DAY;
    for (let n = 0; n < 100; n++) site.view({ key: `k${n}`, at: start + n });
    await site.flush();
    const plan = await site.read(() => planSearch({ by: 'ip', text: '203.' }, WALKING));
    expect(await site.read(() => findEvents('request', plan, { limit: 5 }, WALKING))).toEqual({
      rows: [],
      searchedTo: start + 99 - WALKING.events,
      nextCursor: expect.any(String),
    });

    // In parts, a walk misses no row and repeats none.
    for (let n = 0; n < 100; n += 3) site.view({ key: `m${n}`, at: start + n, ip: '203.0.113.1' });
    await site.flush();
    const pager = inParts(
      (cursor, limit, limits) =>
        site.read(() => findEvents('request', plan, { cursor, limit }, limits)),
      WALKING,
    );
    const times: number[] = [];
    for (let cursor; cursor !== null;) {
      const { rows, nextCursor } = await pager(cursor, 5);
      expect(rows).toHaveLength(Math.min(5, 34 - times.length));
      times.push(...rows.map((row: any) => row.created_at - start));
      cursor = nextCursor;
    }
    expect(times).toEqual(Array.from({ length: 34 }, (_, n) => 99 - 3 * n));
  });

  test('users page in every order and pass only their filters', async () => {
    const site = await startSite(await testDatabase(dialect));
    simulate(site, 0, 100);
    for (const user of ['Ünï_1', 'ünï 2', '😀']) site.link({ key: user, user });
    await site.count();
    const list = (filter) =>
      everyRow(site, (cursor) =>
        listUsers({ atLeast: {}, sort: 'last_seen_at', ...filter }, cursor, 2, 4),
      );
    const all = await list({});
    const names = (rows) => rows.map((row) => row.user_id).sort();
    expect(all).toHaveLength(11);
    for (const sort of [...COUNTS, 'last_seen_at']) {
      const rows = await list({ sort });
      expect(names(rows)).toEqual(names(all));
      expect(rows.map((row) => row[sort])).toEqual(
        all.map((row) => row[sort]).sort((a, b) => b - a),
      );
      if (sort === 'last_seen_at') continue;
      const least = rows[3][sort];
      expect(await list({ atLeast: { [sort]: least } })).toEqual(
        all.filter((row) => row[sort] >= least),
      );
    }
    expect(names(await list({ seenSince: Date.now() - DAY / 2 }))).toEqual([
      'Ünï_1',
      'ünï 2',
      '😀',
    ]);
    expect(names(await list({ search: { text: '_', found: ['user-4'] } }))).toEqual([
      'user-4',
      'Ünï_1',
    ]);
  });
});
