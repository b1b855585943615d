import { DataSource } from 'typeorm';
import { parseClient } from '../../src/intake/user-agent.js';
import { openDatabase } from '../../src/storage/open.js';
import { lockNames } from '../../src/storage/locks.js';
import { migrate } from '../../src/storage/migrate.js';
import { digest } from '../../src/support/digest.js';
import { DAY, HOUR } from '../../src/support/time.js';
import { forgetVisitors, lockKeys, Matcher } from '../../src/matching/index.js';
import { createDatabase, DIALECTS } from '../support/databases.js';

const chrome = (version, system = 'X11; Linux x86_64') =>
  `Mozilla/5.0 (${system}) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/${version}.0.0.0 Safari/537.36`;
const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0';
const ANDROID = chrome(156, 'Linux; Android 10; K').replace('Safari', 'Mobile Safari');
const safari = (version) =>
  `Mozilla/5.0 (iPhone; CPU iPhone OS 18_${version} like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.${version} Mobile/15E148 Safari/604.1`;

const BASE = {
  audio: '124.04347776696522',
  canvas: 'canvas-1',
  colorDepth: '24',
  dateTimeLocale: 'en-US',
  deviceMemory: '16',
  fontPreferences: '{"sans":144.015}',
  fonts: '[]',
  forcedColors: 'false',
  gpu: 'SwiftShader',
  hardwareConcurrency: '2',
  languages: '[["en-US"]]',
  math: 'math-1',
  platform: 'Linux x86_64',
  plugins: 'plugins-1',
  reducedMotion: 'false',
  screenFrame: '[0,0,0,0]',
  screenResolution: '[720,1280]',
  timezone: 'UTC',
  userAgentData: '{"brands":["Chromium"]}',
  webGlExtensions: 'extensions-1',
};

// What each setting moves in Chromium 156 under FingerprintJS 5.2.
const CHANGES = {
  'time zone': { timezone: 'Asia/Tokyo' },
  'screen size': { screenResolution: '[1920,1080]' },
  'pixel ratio': { canvas: 'canvas-2', fontPreferences: '{"sans":144.031}' },
  language: { dateTimeLocale: 'de-DE', languages: '[["de-DE"]]' },
  'reduced motion': { reducedMotion: 'true' },
  'forced colours': { forcedColors: 'true' },
};
const OTHER_COMPUTER = {
  canvas: 'canvas-9',
  fonts: '["Ubuntu"]',
  gpu: 'Radeon',
  screenResolution: '[1440,2560]',
  timezone: 'Europe/Paris',
};

// FingerprintJS withholds canvas, audio and the screen's size there.
const IPHONE = {
  ...{ platform: 'iPhone', vendor: 'Apple Computer, Inc.', architecture: '127' },
  ...{ hardwareConcurrency: '4', touchSupport: '{"maxTouchPoints":5}', gpu: 'Apple GPU' },
  ...{ webGlExtensions: 'webkit', math: 'webkit', fonts: '["Menlo"]', fontPreferences: 'ios' },
  ...{ languages: '[["en-US"]]', dateTimeLocale: 'en-US', timezone: 'America/New_York' },
  ...{ colorDepth: '24', colorGamut: 'p3', plugins: 'pdf', reducedMotion: 'false' },
};

const START = Date.UTC(2026, 5, 1, 12);
const TABLES = ['fingerprint_profiles', 'fingerprint_profile_keys', 'fingerprint_tallies'];

describe.each(DIALECTS)('matching on %s', (dialect) => {
  let created, dataSource, database, clock, lastId;

  beforeAll(async () => {
    created = await createDatabase(dialect);
    dataSource = await new DataSource(created.options).initialize();
    database = openDatabase(dataSource);
    await migrate(database, dataSource);
  });
  afterAll(async () => {
    await dataSource.destroy();
    await created.drop();
  });
  beforeEach(async () => {
    for (const table of TABLES) await dataSource.query(`DELETE FROM ${table}`);
    [clock, lastId] = [START, 0];
  });

  function observe(changes = {}, rest: any = {}) {
    const components = rest.components ?? JSON.parse(JSON.stringify({ ...BASE, ...changes }));
    const userAgent = rest.userAgent ?? chrome(156);
    const hash = digest(JSON.stringify(components));
    const client = parseClient(userAgent);
    return { at: (clock += 500), hash, components, userAgent, client, network: 'home', ...rest };
  }
  const bare = (hash, rest = {}) => observe({}, { components: {}, hash, ...rest });

  /** One transaction. `known` stands for a cookie: a visitor's id, or 'new' for a fresh one. */
  function captureAll(observations, { session = null, known = null }: any = {}): Promise<any[]> {
    return database.write(function* () {
      yield* lockNames(observations.flatMap(lockKeys));
      const matcher = new Matcher();
      const results: any[] = [];
      for (const o of observations) {
        const found: any =
          known === null
            ? yield* matcher.find(o, session)
            : ({ new: { match: 'new' } }[known] ?? { visitorId: known, match: 'cookie' });
        const id = found.visitorId ?? ++lastId;
        results.push({ ...found, id, changed: yield* matcher.remember(id, o, found.match) });
      }
      yield* matcher.finish();
      return results;
    });
  }
  const capture = async (o, options?) => (await captureAll([o], options))[0];
  const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
  const iphone = (network, version = 1) =>
    observe({}, { components: IPHONE, userAgent: safari(version), network });
  /** What a capture would be answered, with nothing stored. */
  const peek = (o) => database.read(() => new Matcher().find(o, null));
  const separate = (from, issuedAt = clock) =>
    database.write(function* () {
      const matcher = new Matcher();
      yield* matcher.separate(from, ++lastId, clock, issuedAt);
      yield* matcher.finish();
      return lastId;
    });
  /** A cookieless capture whose merge, if it is one, is then undone. */
  async function openWindow(o) {
    const found = await capture(o);
    if (found.visitorId !== null) await separate(found.visitorId);
    return found;
  }
  const rowsOf = (table) => dataSource.query(`SELECT * FROM ${table} ORDER BY 2, 1`);

  test.each([
    ['components', () => observe()],
    ['only an id', () => bare('abc')],
    ['no network', () => observe({}, { network: null })],
    ['no User-Agent', () => bare('abc', { userAgent: '' })],
    ['a phone', () => observe({}, { userAgent: ANDROID })],
  ])('the same capture again, with %s, is exact', async (_, make) => {
    expect(await capture(make())).toMatchObject({ match: 'new', lookAlikes: [] });
    expect(await capture(make())).toMatchObject({ id: 1, match: 'exact', changed: [] });
    clock += 3 * DAY;
    expect(await capture(make())).toMatchObject({ id: 1, match: 'exact' });
  });

  test('an id alone is found again among many, and on another network', async () => {
    const all = await captureAll(times(200, (i) => bare(`id${i}`)));
    expect(new Set(all.map(({ id }) => id)).size).toBe(200);
    expect(await capture(bare('id7'))).toMatchObject({ id: 8, match: 'exact' });
    await capture(bare('first', { userAgent: FIREFOX }));
    const moved = await capture(bare('first', { userAgent: FIREFOX, network: 'cafe' }));
    expect(moved).toMatchObject({ id: 201, match: 'exact' });
  });

  test.each(Object.entries(CHANGES))(
    'a new %s keeps a computer, and a phone',
    async (_, change) => {
      const changed = Object.keys(change);
      for (const userAgent of [chrome(156), ANDROID]) {
        const { id } = await capture(observe({}, { userAgent, network: userAgent }));
        const again = await capture(observe(change, { userAgent, network: userAgent }));
        expect(again).toMatchObject({ id, match: 'similar', changed });
      }
    },
  );

  test.each([
    ['a computer', { userAgent: chrome(156) }],
    ['a computer whose address is not kept', { userAgent: chrome(156), network: null }],
  ])('%s stays one visitor when each change is tried in turn', async (_, rest) => {
    const upgraded = { ...rest, userAgent: rest.userAgent.replace('156', '157') };
    const results = await captureAll([
      observe({}, rest),
      ...Object.values(CHANGES).map((change) => observe(change, rest)),
      observe({}, upgraded),
    ]);
    expect(results.map(({ id }) => id)).toEqual(times(8, () => 1));
  });

  test.each([
    ['another browser', {}, { userAgent: FIREFOX }],
    ['another system', {}, { userAgent: chrome(156, 'Windows NT 10.0; Win64; x64') }],
    ['an older version', {}, { userAgent: chrome(155) }],
    ['another processor', { hardwareConcurrency: '8' }, {}],
    ['another computer', OTHER_COMPUTER, {}],
    ['another id alone', {}, { components: {}, hash: 'other' }],
  ])('%s is new, even in the same session', async (_, changes, rest) => {
    await capture(observe());
    expect(await capture(observe(changes, rest), { session: 1 })).toMatchObject({ match: 'new' });
  });

  test('what both captures lack is no agreement', async () => {
    const components = { platform: 'Linux x86_64', timezone: 'UTC' };
    await capture(observe({}, { components, hash: 'one' }));
    expect((await capture(observe({}, { components, hash: 'two' }))).match).toBe('new');
  });

  test('a withheld component is no change, and lowers the confidence', async () => {
    await capture(observe({}, { network: null }));
    clock += 10 * DAY;
    const confidenceOf = async (changes) => {
      const o = observe(changes, { network: null });
      return (await peek(o)).confidence;
    };
    const withheld = { canvas: undefined, audio: undefined, timezone: 'Asia/Tokyo' };
    expect(await confidenceOf(withheld)).toBeLessThan(await confidenceOf(CHANGES['time zone']));
    expect(await capture(observe({ canvas: undefined }))).toMatchObject({ id: 1, changed: [] });
  });

  test('between identical browsers the answer is new, unless the session tells', async () => {
    await captureAll([observe(), observe()], { known: 'new' });
    expect(await capture(observe(), { session: 1 })).toMatchObject({ id: 1, match: 'exact' });
    const ambiguous = await capture(observe());
    expect(ambiguous.match).toBe('new');
    expect(ambiguous.confidence).toBeLessThan(0.5);
  });

  test('a common fingerprint is recognised only on its own network', async () => {
    const crowd = times(60, (i) => observe({}, { network: `network${i}` }));
    await captureAll(crowd, { known: 'new' });
    clock += 4 * DAY;
    expect(await capture(observe({}, { network: 'network3' }))).toMatchObject({ id: 4 });
    expect((await capture(observe({}, { network: 'elsewhere' }))).match).toBe('new');
  });

  test('a search is one round trip, and reads no more of a larger crowd', async () => {
    const search = () =>
      database.read(function* () {
        const work = new Matcher().find(observe(), null);
        const results = yield work.next([]).value;
        return { done: work.next(results).done, profiles: results[0].rows.length };
      });
    await captureAll(
      times(40, () => observe()),
      { known: 'new' },
    );
    const small = await search();
    await captureAll(
      times(100, () => observe()),
      { known: 'new' },
    );
    expect(await search()).toEqual(small);
    expect(small.done).toBe(true);
  });

  test('simultaneous first captures give one visitor', async () => {
    const results = await Promise.all(times(6, () => capture(observe())));
    expect(new Set(results.map(({ id }) => id)).size).toBe(1);
  });

  test('returns with a cookie teach which components are noisy', async () => {
    const returnWithNoise = async (gpu) => {
      await capture(observe({ gpu, noisy: 'a' }, { network: null }), { known: 'new' });
      clock += HOUR;
      const o = observe({ gpu, noisy: 'b' }, { network: null });
      const { confidence, match } = await peek(o);
      return match === 'new' ? 1 - confidence : confidence;
    };
    const learn = async (noisy) => {
      for (const table of TABLES) await dataSource.query(`DELETE FROM ${table}`);
      const visit = (i) => observe({ noisy: noisy(i) }, { at: (clock += DAY), network: null });
      await captureAll(times(40, visit), { known: 1000 });
      return returnWithNoise('Radeon');
    };
    expect(await learn((i) => `value${i}`)).toBeGreaterThan(await learn(() => 'steady'));
  });

  describe('on a new site', () => {
    test.each([
      ['seconds', 500],
      ['hours', 4 * HOUR],
      ['days', 2 * DAY],
    ])(
      '200 iPhones that come %s apart, each from its own network, are strangers',
      async (_, gap) => {
        const all = await captureAll(times(200, (i) => ((clock += gap), iphone(`net${i}`, i % 4))));
        expect(all.filter(({ match, lookAlikes }) => match !== 'new' || lookAlikes.length)).toEqual(
          [],
        );
      },
    );

    test('so are iPhones whose addresses are not kept', async () => {
      const all = await captureAll(times(40, (i) => iphone(null, i % 4)));
      expect(new Set(all.map(({ id }) => id)).size).toBe(40);
    });

    test('an iPhone that drops its cookie in the middle of a visit is recognised', async () => {
      await capture(iphone('home'));
      expect(await capture(iphone('home'))).toMatchObject({ id: 1, match: 'exact' });
    });

    test("the site's own counts outweigh what is assumed of iPhones", async () => {
      const rare = (network) => ({
        ...iphone(network),
        hash: 'rare',
        components: { ...IPHONE, timezone: 'Asia/Thimphu' },
      });
      await capture(rare('home'));
      clock += DAY;
      expect((await peek(rare('home'))).match).toBe('new');
      await captureAll(
        times(300, (i) => ({ ...iphone(`net${i}`), at: START - i * DAY })),
        { known: 'new' },
      );
      expect(await peek(rare('home'))).toMatchObject({ visitorId: 1 });
    });

    test.each([500, HOUR, 2 * DAY])('no merge is surer than the one %d ms before', async (gap) => {
      const all = await captureAll(times(30, () => ((clock += gap), observe())));
      const stated = all
        .filter(({ id }) => id === 1)
        .slice(1)
        .map(({ confidence }) => confidence);
      expect(stated.length).toBeGreaterThan(5);
      expect(stated).toEqual([...stated].sort((a, b) => b - a));
      expect(stated.at(-1)).toBeLessThan(gap < HOUR ? 0.9 : 0.999);
    });

    test('confidence falls with the evidence', async () => {
      const { platform, screenResolution } = BASE;
      const stated = [];
      for (const components of [BASE, { platform, screenResolution }, {}]) {
        for (const table of TABLES) await dataSource.query(`DELETE FROM ${table}`);
        const both = await captureAll(times(2, () => observe({}, { components })));
        expect(both.map(({ match }) => match)).toEqual(['new', 'exact']);
        stated.push(...both.map(({ confidence }) => confidence.toFixed(1)));
      }
      expect(stated).toEqual(['1.0', '1.0', '0.7', '0.7', '0.5', '0.5']);
    });
  });

  describe('look-alikes', () => {
    test('after one split, identical laptops are not merged, and name the others', async () => {
      await capture(observe());
      await openWindow(observe());
      const rest = await captureAll(times(28, () => observe()));
      expect(rest.map(({ match }) => match)).toEqual(times(28, () => 'new'));
      expect(rest.at(-1).lookAlikes.sort((a, b) => a - b)).toEqual(times(29, (i) => i + 1));
    });

    test.each([
      ['a computer', () => observe()],
      ['a computer whose address is not kept', () => observe({}, { network: null })],
      ['a computer that moves', (i) => observe({}, { network: `vpn${i}` })],
      ['an iPhone', () => iphone('home')],
      ['an id alone', () => bare('abc')],
    ])('each private window of %s is its visitor, or names it', async (_, make) => {
      await capture(make(-1));
      for (let i = 0; i < 11; i++) {
        const { visitorId, lookAlikes } = await openWindow(make(i));
        expect([visitorId, ...lookAlikes]).toContain(1);
        expect(lookAlikes).not.toContain(visitorId);
      }
    });

    test('a browser is recognised again once its private windows have gone', async () => {
      await capture(observe());
      for (let i = 0; i < 11; i++) await openWindow(observe());
      clock += 5 * DAY;
      expect(await peek(observe())).toMatchObject({ visitorId: 1 });
    });

    test.each([
      ['comes back the next day', () => capture(observe({}, { at: clock + DAY }), { known: 2 })],
      ['had its cookie for a day', () => separate(1, clock - DAY)],
    ])('but not beside a twin that %s', async (_, prove) => {
      await capture(observe());
      await openWindow(observe());
      await prove();
      clock += 5 * DAY;
      expect(await peek(observe())).toMatchObject({
        match: 'new',
        lookAlikes: expect.arrayContaining([1]),
      });
    });

    test('twins count against a merge of another model on their network', async () => {
      const other = (network) =>
        observe({ ...OTHER_COMPUTER, fonts: network }, { network, userAgent: FIREFOX });
      await captureAll(
        [observe({}, { network: 'office' }), observe({ gpu: 'other' }, { network: 'home' })],
        { known: 'new' },
      );
      await separate(1, clock - DAY);
      await captureAll(times(40, (i) => bare(`id${i}`, { network: null, at: START - i * DAY })));
      await captureAll([other('office'), other('home')], { known: 'new' });
      clock += DAY;
      await captureAll([other('home'), other('office')]);
      clock += DAY;
      const [home, office] = [await peek(other('home')), await peek(other('office'))];
      expect(home.confidence).toBeGreaterThan(0.9);
      expect(office.confidence).toBeLessThan(0.8);
    });

    test('an older version of a model on its network proves a twin', async () => {
      await captureAll([observe({}, { userAgent: chrome(157) }), observe()]);
      clock += DAY;
      expect(await peek(observe())).toMatchObject({ match: 'new', lookAlikes: [2] });
    });

    test('an iPhone has none in a crowd, and a computer at most 32', async () => {
      await captureAll([...times(50, () => iphone('carrier')), ...times(50, () => observe())], {
        known: 'new',
      });
      expect((await peek(iphone('carrier'))).lookAlikes).toEqual([]);
      expect((await peek(observe())).lookAlikes).toHaveLength(32);
    });
  });

  test('forgetting a visitor leaves only site-wide totals and what others share', async () => {
    const personal = async () => {
      const [profiles, keys, tallies] = await Promise.all(TABLES.map(rowsOf));
      return [profiles, keys, tallies.filter(({ hash }) => !/^(new:|back:|no-cookie)/.test(hash))];
    };
    await capture(observe());
    const before = await personal();
    const { id } = await capture(observe(OTHER_COMPUTER, { network: 'office' }));
    await capture(observe({ ...OTHER_COMPUTER, timezone: 'UTC' }), { known: id });
    const twin = await separate(id);
    await capture(observe(OTHER_COMPUTER, { at: clock + 1000 }), { known: twin });
    await database.write(() => forgetVisitors([id, twin, 999]));
    expect(await personal()).toEqual(before);
    await database.write(() => forgetVisitors([1]));
    expect(await personal()).toEqual([[], [], []]);
  });
});
