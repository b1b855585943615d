// Simulated journeys, and the figures that they should give, worked out in the plainest way.
import { CHROME, FIREFOX, GOOGLEBOT } from './client.js';
import { DAY, HOUR, MINUTE } from './clock.js';

export const ZONE = 'Europe/Berlin';
/** The clocks go forward two days later. */
export const START = Date.parse('2025-03-28T01:00Z');

const IPHONE =
  'Mozilla/5.0 (iPhone; CPU iPhone OS 17_5 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/17.5 Mobile/15E148 Safari/604.1';
const CLIENTS = [
  { agent: CHROME, browser: 'Chrome', os: 'Windows', device: 'desktop' },
  { agent: FIREFOX, browser: 'Firefox', os: 'Linux', device: 'desktop' },
  { agent: IPHONE, browser: 'Safari', os: 'iOS', device: 'mobile' },
  { agent: GOOGLEBOT, browser: 'Googlebot', os: null, device: 'bot', bot: true },
];
const REFERERS = [
  [undefined, null],
  ['https://www.site.example/a', null],
  ['https://l.social.example/', 'social.example'],
  ['https://m.social.example/post', 'social.example'],
  ['https://news.example/', 'news.example'],
  ['https://checkout.pay.example/done', null],
];
export const OPTIONS = { timeZone: ZONE, ignoredReferrers: ['pay.example'], debounceMs: 0 };
const NOTES = [
  { name: 'measured:click:buy', note: ['click', 'buy'] },
  {
    name: 'measured:outbound',
    tags: { to: 'https://o.example/' },
    note: ['outbound', 'https://o.example/'],
  },
  {
    name: 'measured:unsent',
    tags: { form: 'join', field: 'tel' },
    note: ['unsent', 'join', 'tel'],
  },
  {
    name: 'measured:error',
    tags: { message: 'a', source: 'b', line: 1, column: 2 },
    note: ['error', 'a', 'b:1:2'],
  },
  { name: 'measured:error', tags: { message: 'c' }, note: ['error', 'c', ''] },
  {
    name: 'measured:script',
    tags: { origin: 'https://s.example' },
    note: ['script', 'https://s.example'],
  },
  { name: 'measured:submit', tags: { input: true } },
];
const GAPS = [0, 1000, MINUTE, MINUTE, 7 * MINUTE, 30 * MINUTE - 1, 30 * MINUTE, 5 * HOUR, DAY];

export function randomOf(seed) {
  const next = () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  return { chance: (p) => next() < p, pick: (list) => list[Math.floor(next() * list.length)] };
}

/** What browsers do, in the order of time. One may sign in twice, and get its cookie at any point. */
export function journeys({ chance, pick }, browsers) {
  const steps = [];
  for (let n = 0; n < browsers; n++) {
    const client = { ...pick(CLIENTS), country: pick(['DE', 'FR', undefined]), n };
    let state: any = { key: `${n}`, at: START + pick([0, 21.9, 45.7, 47.8, 68.6]) * HOUR + n };
    const add = (action, more = {}) => steps.push({ ...client, ...state, action, ...more });
    for (let i = pick([1, 2, 5, 12, 20]); i > 0; i--) {
      const [page, campaign] = [pick(['/', '/a', '/b?id=1']), chance(0.25) && pick(['x', 'y'])];
      const [referer, referrer] = pick(REFERERS);
      const query = campaign
        ? `${page.includes('?') ? '&' : '?'}utm_source=Mail&utm_campaign=${campaign}`
        : '';
      const status = chance(0.1) ? pick([404, 500]) : undefined;
      add('view', {
        page: `https://site.example${page}`,
        path: page + query,
        campaign,
        referer,
        referrer,
        status,
      });
      if (chance(0.2))
        add('track', { name: pick(['sign-up', 'play']), at: (state.at += pick(GAPS)) });
      const shown = { page: `https://site.example${page}`, path: page + query };
      const [openedAt, view] = [state.at, `${n}-${i}`];
      for (let part = 0; n % 3 === 0 && part < 3 && chance(0.6); part++) {
        const age = (state.at += pick([1, 4000, 10_000, 10_000, MINUTE, 31 * MINUTE])) - openedAt;
        const engagement = {
          visible: Math.min(age, pick([6000, 10_000, 9 * MINUTE])),
          scroll: pick([10, 55, 100]),
        };
        const vitals = {
          lcp: 500 + n * 7 + part,
          inp: pick([undefined, 40, 320]),
          cls: pick([0, 0.057, 0.3]),
        };
        const tags = {
          view,
          part,
          age,
          ...pick([engagement, vitals, { ...engagement, ...vitals }]),
        };
        // One in ten is lost.
        if (chance(0.9)) add('track', { ...shown, name: 'measured:page', tags });
        state.at += 1;
      }
      if (n % 3 === 0 && chance(0.3)) add('track', pick(NOTES));
      if (!state.cookie && chance(0.15))
        add('capture', (state = { ...state, cookie: `cookie-${n}` }));
      if (chance(0.15)) {
        state = { ...state, at: state.at + 1, user: `user ${n}` };
        add('link', { next: `${state.key}+` });
        add('link', (state = { ...state, key: `${state.key}+` }));
      }
      state.at += pick(GAPS);
    }
  }
  return steps.sort((a, b) => a.at - b.at);
}

/** `steps` are in the order in which they were stored. */
export function visitsOf(steps) {
  const [visits, open] = [[], new Map()];
  for (const step of steps.filter(({ action }) => action !== 'link').sort((a, b) => a.at - b.at)) {
    let visit = open.get(step.n);
    const newCampaign = step.campaign && step.campaign !== visit?.campaign;
    if (
      !visit ||
      step.at - (visit.requests.at(-1) ?? visit.all.at(-1)).at >= 30 * MINUTE ||
      (newCampaign && (visit.campaign || visit.views.length > 0))
    ) {
      const { n, browser, os, device, bot, country = null } = step;
      visit = {
        n,
        browser,
        os,
        device,
        bot,
        country,
        campaign: null,
        all: [],
        requests: [],
        views: [],
      };
      open.set(n, visit);
      visits.push(visit);
    }
    visit.all.push(step);
    if (step.action === 'view') visit.requests.push(step);
    if (step.action === 'view' && !step.status) visit.views.push(step);
    visit.campaign ||= step.campaign || null;
    visit.referrer = visit.requests[0]?.referrer ?? null;
    visit.source = visit.campaign ? 'mail' : visit.referrer;
    [visit.entry, visit.exit] = [visit.views[0]?.page, visit.views.at(-1)?.page];
  }
  return visits;
}

const DATES = new Intl.DateTimeFormat('en-CA', { timeZone: ZONE });
const dates = new Map();
export const dateOf = (at) => dates.get(at) ?? dates.set(at, DATES.format(at)).get(at);
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** For each page view of the visit that was measured: its last report, at the time of its first. */
function readingsOf({ all }) {
  const reports = all.filter(({ name }) => name === 'measured:page');
  return [...new Set(reports.map(({ tags }) => tags.view))].flatMap((view) => {
    const parts = reports.filter(({ tags }) => tags.view === view);
    const [first, { tags, at }] = [parts[0], parts.at(-1)];
    const openedAt = at - tags.age;
    if (first.tags.part > 0 && openedAt < all[0].at) return [];
    return {
      ...tags,
      page: first.page,
      at: first.at,
      leftAt: openedAt + (tags.visible ?? -Infinity),
    };
  });
}

const valuesOf = (readings, name) => readings.flatMap((one) => one[name] ?? []);

function engagementOf(readings) {
  const [times, depths] = [valuesOf(readings, 'visible'), valuesOf(readings, 'scroll')];
  return times.length === 0
    ? {}
    : {
        visibleSeconds: sum(times) / times.length / 1000,
        scrollDepth: sum(depths) / depths.length / 100,
      };
}

function speedsOf(readings) {
  const vitals = ['lcp', 'inp', 'cls'].map((name) => {
    const values = valuesOf(readings, name).sort((a, b) => a - b);
    return [
      name,
      { value: values[Math.ceil(0.75 * values.length) - 1] ?? null, views: values.length },
    ];
  });
  return { views: readings.length, ...engagementOf(readings), vitals: Object.fromEntries(vitals) };
}

/** The figures of the visits that pass the filter, over the steps for which `inside` is true. */
export function figuresOf(
  all,
  { includeBots = false, page = undefined, event = undefined, ...filter },
  inside,
) {
  const viewsOf = (visit) =>
    visit.views.filter((view) => inside(view) && (!page || view.page === page));
  const passing = all.filter(
    (visit) =>
      (includeBots || !visit.bot) &&
      Object.entries(filter).every(([name, value]) => visit[name] === value) &&
      (!page || viewsOf(visit).length > 0) &&
      (!event || visit.all.some((step) => inside(step) && step.name === event)),
  );
  const began = passing.filter(({ views }) => views.length > 0 && inside(views[0]));
  const mean = (of) => (began.length > 0 ? sum(began.map(of)) / began.length : null);
  const length = mean(
    (visit) =>
      Math.max(visit.views.at(-1).at, ...valuesOf(readingsOf(visit), 'leftAt')) - visit.views[0].at,
  );
  const figures = {
    pageViews: sum(passing.map((visit) => viewsOf(visit).length)),
    visits: began.length,
    visitors: new Set(passing.filter((visit) => viewsOf(visit).length > 0).map(({ n }) => n)).size,
    bounceRate: mean((visit) =>
      Number(visit.views.length === 1 && sum(valuesOf(readingsOf(visit), 'visible')) < 10_000),
    ),
    visitSeconds: length && length / 1000,
  };
  const readings = passing
    .flatMap(readingsOf)
    .filter((one) => inside(one) && (!page || one.page === page));
  const readingsAt = (url) => readings.filter((one) => one.page === url);
  const notes = passing
    .flatMap((visit) => visit.all)
    .filter((step) => inside(step) && step.note && !(event && step.note[0] === 'click'));
  const measurements = {
    all: speedsOf(readings),
    pages: Object.fromEntries(
      readings
        .map((one) => one.page)
        .filter((url, i, urls) => urls.indexOf(url) === i)
        .map((url) => [url, speedsOf(readingsAt(url))]),
    ),
    notes: notes.reduce((counts, { note }) => ({ ...counts, [note]: (counts[note] ?? 0) + 1 }), {}),
  };
  const ranking = (dimension) => {
    const rows = new Map();
    for (const visit of passing) {
      const found = {
        page: viewsOf(visit).map((view) => ({ value: view.page })),
        event: visit.all
          .filter((step) => inside(step) && step.name && (!event || step.name === event))
          .filter((step) => !step.tags)
          .map((step) => ({ value: step.name })),
        error: visit.all
          .filter((step) => inside(step) && step.status)
          .map((step) => ({ value: step.page, status: step.status })),
      }[dimension];
      const values = found ?? (viewsOf(visit).length > 0 ? [{ value: visit[dimension] }] : []);
      for (const key of new Set<string>(values.map((value) => JSON.stringify(value)))) {
        const times = values.filter((value) => JSON.stringify(value) === key).length;
        const row = rows.get(key) ?? { ...JSON.parse(key), visits: 0, pageViews: 0 };
        rows.set(key, row);
        row.visits += Number(began.includes(visit));
        row.pageViews += dimension === 'page' ? times : viewsOf(visit).length;
        if (dimension === 'page') Object.assign(row, engagementOf(readingsAt(row.value)));
        if (found && dimension !== 'page') row.count = (row.count ?? 0) + times;
      }
    }
    return [...rows.values()];
  };
  return { figures, ranking, measurements };
}
