import { DIMENSIONS } from '../../src/reports/traffic/selection.js';
import { parseDay } from '../../src/support/calendar.js';
import { startSite } from '../support/admin.js';
import { testDatabase } from '../support/app.js';
import { DAY, HOUR, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';
import {
  dateOf,
  figuresOf,
  journeys,
  OPTIONS,
  randomOf,
  START,
  visitsOf,
} from '../support/traffic-model.js';

const FILTERS = [
  {},
  { includeBots: true },
  { page: 'https://site.example/b?id=1' },
  { source: null, device: 'desktop' },
  { campaign: 'x', country: 'DE', includeBots: true },
  { referrer: 'social.example', entry: 'https://site.example/' },
  { event: 'play', exit: 'https://site.example/a' },
  { browser: 'Safari', os: 'iOS', country: null, page: 'https://site.example/' },
];
/** With the days before each, and the number of its hours or days. */
const PERIODS = [
  ['2025-03-28', '2025-04-06', '2025-03-18', 10],
  ['2025-03-30', '2025-03-30', '2025-03-29', 23],
  ['2025-03-31', '2025-04-01', '2025-03-29', 48],
] as const;

const inOrder = (rows) =>
  rows.toSorted((a, b) => `${a.value} ${a.status}`.localeCompare(`${b.value} ${b.status}`));

async function expectModel({ engine, traffic, count }, steps, filters = FILTERS) {
  await count();
  const visits = visitsOf(steps);
  for (const [from, to, before, buckets] of PERIODS) {
    for (const filter of filters) {
      const query = { from, to, ...filter };
      const model = (inside) => figuresOf(visits, filter, inside);
      const inPeriod = ({ at }) => dateOf(at) >= from && dateOf(at) <= to;
      const { figures, ranking, measurements } = model(inPeriod);
      const summary = await traffic.summary(query);
      const previous = model(({ at }) => dateOf(at) >= before && dateOf(at) < from).figures;
      expect([query, summary]).toMatchObject([query, { ...figures, previous, complete: true }]);
      const { all, pages, notes } = await engine.reader.measurements(
        traffic.selectionOf(query),
        10,
      );
      const counts = Object.entries<any>(notes).flatMap(([sort, { top }]) =>
        top.map(({ parts, count }) => [[sort, ...parts], count]),
      );
      expect([query, measurements]).toEqual([
        query,
        {
          all,
          pages: Object.fromEntries(
            pages.top.map(({ url, views, visibleSeconds, scrollDepth, vitals }) => [
              url,
              { views, visibleSeconds, scrollDepth, vitals },
            ]),
          ),
          notes: Object.fromEntries(counts),
        },
      ]);
      expect(summary.series).toHaveLength(buckets);
      // A page or an event filters by the whole period, which one bucket's model cannot say.
      for (const { start, ...counts } of filter.page || filter.event ? [] : summary.series) {
        const inside = ({ at }) =>
          summary.interval === 'day'
            ? dateOf(at) === dateOf(+start)
            : at >= +start && at < +start + HOUR;
        expect([query, start, model(inside).figures]).toMatchObject([query, start, counts]);
      }
      const { includeBots: bots = false, ...only }: any = filter;
      const period = { from: parseDay(from), to: parseDay(to) };
      const rankings = await engine.reader.rankings({ period, filter: only, bots }, DIMENSIONS);
      for (const dimension of DIMENSIONS) {
        const items = await rankings[dimension].slice(0, 100);
        const amounts = items.map(
          (item) => item.count ?? (dimension === 'page' ? item.pageViews : item.visits),
        );
        expect(amounts).toEqual(amounts.toSorted((a, b) => b - a));
        expect([query, dimension, inOrder(items)]).toEqual([
          query,
          dimension,
          inOrder(ranking(dimension)),
        ]);
      }
    }
  }
}

test.each(DIALECTS.map((dialect, i) => [dialect, i + 1]))(
  'every figure equals a plain model on %s, with seed %d',
  async (dialect, seed) => {
    const clock = shiftClock();
    const database = await testDatabase(dialect);
    const site = await startSite(database, OPTIONS);
    const random = randomOf(seed);
    const todo = journeys(random, 260);
    let stored = [];
    // Counted while they arrive. Some come late, as from another process's queue, and an error's
    // status always does.
    const late = [];
    const store = (step) => {
      const record = site[step.action](step);
      stored.push(step);
      if (step.status) late.push(() => site.fail(record, step.status));
    };
    for (const step of todo) {
      const delayed = step.action === 'view' && step.key !== `${step.n}` && random.chance(0.2);
      if (delayed) late.push(() => store(step));
      else store(step);
      if (!random.chance(0.005)) continue;
      await site.count();
      if (random.chance(0.4)) for (const run of late.splice(0)) run();
    }
    while (late.length > 0) late.shift()();
    await expectModel(site, stored);
    expect(JSON.parse(await site.rollupText()).at(-1).length).toBeGreaterThan(1);

    const other = await startSite(database, { privacy: { retentionDays: 1 } });
    const erased = [...new Set(stored.filter(({ user }) => user).map(({ n }) => n))].slice(0, 6);
    for (const n of erased) await other.privacy.erase({ userId: `user ${n}` });
    stored = stored.filter(({ n }) => !erased.includes(n));
    await expectModel(site, stored, FILTERS.slice(1, 3));

    // In the middle of some visits, and at a time that no step has.
    const cutoff = START + 48 * HOUR + 40_000;
    clock.offset = cutoff + DAY - Date.now();
    await other.privacy.prune();
    clock.offset = 0;
    await expectModel(
      site,
      stored.filter(({ at }) => at >= cutoff),
      FILTERS.slice(1, 4),
    );
  },
  120_000,
);
