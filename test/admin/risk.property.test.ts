import { searchEvents } from '../../src/events/search.js';
import { readCapture } from '../../src/intake/posted.js';
import { eventId } from '../../src/model/event-row.js';
import { sharedVisitors } from '../../src/reports/queries/accounts.js';
import {
  countAutomated,
  countVerdicts,
  latestSubjects,
} from '../../src/reports/queries/verdicts.js';
import { groupsOf } from '../../src/sessions/user-events.js';
import { readInSlices } from '../../src/storage/slices.js';
import { digest } from '../../src/support/digest.js';
import { at, decode, linksOf, settled, textOf } from '../support/admin-pages.js';
import { OPEN, startSite } from '../support/admin.js';
import { startApp } from '../support/app.js';
import { CHROME, GOOGLEBOT } from '../support/client.js';
import { DAY, HOUR, MINUTE, shiftClock } from '../support/clock.js';
import { DIALECTS } from '../support/databases.js';

// Simulated events around 25 October 2026, which had 25 hours in Berlin.
const timeZone = 'Europe/Berlin';
const START = Date.parse('2026-10-21T22:00:00Z');
const DATE = new Intl.DateTimeFormat('sv', { timeZone });
const RULES = ['limit:sign-up', 'limit:Sign-up', 'limit:sign', 'decision:reject', 'deny_listed'];
const REASONS = ['bot_automation', 'bot', 'deny_listed', 'score'];

let state;
const below = (limit) => (state = (state * 48_271) % 0x7fffffff) % limit;
const pick = (values) => values[below(values.length)];
const some = (values) => values.filter(() => below(3) === 0);

/** Writes the events, and gives them as the model knows them. */
function simulate({ engine }) {
  const [events, cookies] = [[], new Set()];
  // Midnight, before and after the change, and a moment to either side.
  const starts = Array.from(
    { length: 110 },
    () => START + below(8) * DAY + pick([0, 0, HOUR, HOUR, 12 * HOUR]) - below(2),
  );
  for (const [n, start] of starts.sort((a, b) => a - b).entries()) {
    const gone = n % 9 === 0;
    const cookie = gone ? `gone-${below(3)}` : below(4) ? `cookie-${below(9)}` : null;
    const user = gone ? 'gone' : cookie && below(4) ? `user-${below(7)}` : null;
    const [ip, declared] = [`192.0.2.${below(6)}`, !cookie && below(2) === 0];
    const headers = { 'user-agent': declared ? GOOGLEBOT : CHROME };
    const req = { socket: { remoteAddress: ip }, app: { get: () => () => true }, headers };
    let time = start;
    const add = (record, known = {}) => {
      const who = {
        at: time,
        sessionKey: `key-${n}`,
        sessionHash: engine.salted(`session:key-${n}`),
        userId: user,
        cookieHash: cookie && digest(cookie),
      };
      const event = engine.builder.eventAt(req, 'https://site.example/', who);
      engine.writer.add({ linkedId: null, tags: null, clientKey: null, ...event, ...record });
      const { kind, name, linkedId } = record;
      const bot = declared ? 'declared' : 'none';
      const when = { id: eventId(time, event.token), at: time, day: DATE.format(time) };
      events.push({ ...when, kind, name, linkedId, user, cookie, ip, bot, ...known });
    };
    if (cookie) {
      const webdriver = below(4) === 0;
      const posted = readCapture({ id: cookie, environment: { webdriver } });
      const capture = {
        kind: 'browser',
        ...posted,
        network: null,
        newCookie: !cookies.has(cookie),
      };
      add(capture, webdriver && { bot: 'automation' });
      cookies.add(cookie);
    }
    for (let i = below(5); i >= 0; i--, time += below(2)) {
      const [action, reportOnly] = [pick(['refuse', 'flag']), below(3) === 0];
      const causes = [...new Set([pick(RULES), ...some(RULES)])];
      const tags = JSON.stringify({ causes, score: 50, reportOnly });
      const named = { kind: 'custom', source: 'server', name: `policy.${action}`, tags };
      const [form, codes] = [below(10), some(REASONS)];
      const reasons = codes.map((code) => ({ code, weight: 10, message: `${n}` }));
      const verdict = { action, reportOnly, causes, score: n % 100, decision: 'review', reasons };
      if (form < 5) add({ ...named, verdict }, { action, reportOnly, causes, codes });
      else if (form < 7) add(named, { action, reportOnly, causes, codes: [], released: true });
      else if (form < 8) add({ ...named, ...pick([{ source: 'browser' }, { verdict: null }]) });
      else
        add({
          ...named,
          name: pick(['paid', 'Paid', 'measured:page']),
          linkedId: pick([null, 'a', 'b']),
        });
    }
  }
  return events;
}

const TESTS = {
  from: (e, day) => e.day >= day,
  to: (e, day) => e.day <= day,
  kind: (e, kind) =>
    kind === 'verdict' ? e.action : (e.name === 'measured:page' ? 'measured' : e.kind) === kind,
  decision: (e, one) =>
    e.action &&
    [e.action, e.released ? e.causes.includes('decision:reject') && 'reject' : 'review'].includes(
      one,
    ),
  mode: (e, mode) => e.reportOnly === (mode === 'report'),
  rule: (e, rule) => e.causes?.includes(rule),
  reason: (e, code) => e.codes?.includes(code),
};
const passing = (events, query) =>
  events.filter((e) =>
    Object.entries(query).every(([name, value]) =>
      TESTS[name] ? TESTS[name](e, value) : e[name] === value,
    ),
  );
const idsOf = (events) =>
  events
    .toReversed()
    .sort((a, b) => b.at - a.at)
    .map(({ id }) => id);
const distinct = (events, name) => [...new Set(events.flatMap((e) => e[name] ?? []))];

const COLUMNS = {
  Refused: { decision: 'refuse', mode: 'enforced' },
  Flagged: { decision: 'flag', mode: 'enforced' },
  'Would refuse': { decision: 'refuse', mode: 'report' },
  'Would flag': { decision: 'flag', mode: 'report' },
};

/** Every number that the page should show, but zeros, with the events that it counts. */
function expected(all, { from, to, ...filter }) {
  const figures = new Map();
  const show = (name, rows) => rows.length > 0 && figures.set(name, rows);
  const verdicts = passing(all, { from, to, kind: 'verdict', ...filter });
  for (const [column, outcome] of Object.entries(COLUMNS)) {
    const rows = passing(verdicts, outcome);
    show(column, rows);
    for (const [name, field] of Object.entries({ day: 'day', rule: 'causes', reason: 'codes' })) {
      for (const value of filter[name] ? [filter[name]] : distinct(rows, field))
        show(`By ${name}/${value}/${column}`, passing(rows, { [name]: value }));
    }
  }
  const automated = passing(all, { from, to, bot: 'automation' });
  show('Automated captures', automated);
  for (const [heading, name, rows, column] of [
    ['Users', 'user', verdicts, 'Verdicts'],
    ['Visitors', 'visitor', verdicts, 'Verdicts'],
    ['Addresses', 'ip', verdicts, 'Verdicts'],
    ['Automation', 'visitor', automated, 'Captures'],
  ]) {
    for (const value of distinct(rows, name))
      show(`${heading}/${value}/${column}`, passing(rows, { [name]: value }));
  }
  const signedIn = all.filter((e) => e.user);
  for (const [heading, name, other, column] of [
    ['Browsers with many accounts', 'visitor', 'user', 'Accounts'],
    ['Accounts with many devices', 'user', 'visitor', 'Devices'],
  ]) {
    for (const value of distinct(passing(signedIn, { from }), name)) {
      const others = distinct(passing(signedIn, { [name]: value }), other);
      if (others.length >= 3) show(`${heading}/${value}/${column}`, others);
    }
  }
  return figures;
}

/** Every number that it does show, with its link. */
function shown(html) {
  const figures = new Map();
  const read = (name, cell) => {
    const amount = Number(textOf(cell));
    if (amount !== 0) figures.set(name, { amount, href: linksOf(cell)[0] });
  };
  for (const [, name, cell] of html.matchAll(/<dt>([^<]*)<\/dt><dd><strong>(.*?)<\/strong>/g))
    read(name, cell);
  for (const [, heading, panel] of html.matchAll(/<h2>(.*?)<\/h2>(.*?)<\/section>/gs)) {
    for (const [row, first] of panel.matchAll(/<tr><td[^>]*>(.*?)<\/td>.*/g)) {
      const key = decode(/title="([^"]*)"/.exec(first)?.[1] ?? textOf(first).trim());
      for (const [, column, cell] of row.matchAll(/column="([^"]*)" class="number">(.*?)<\/td>/g))
        read(`${heading}/${key}/${column}`, cell);
    }
  }
  return figures;
}

const amounts = (figures, of) =>
  Object.fromEntries([...figures].map(([name, one]) => [name, one[of]]));

test.each(DIALECTS)(
  'on %s the risk page and the events list agree with a model',
  async (dialect) => {
    state = 16;
    const clock = shiftClock();
    clock.offset = START + 9 * DAY - Date.now();
    const options = { ...OPEN, timeZone, privacy: { retentionDays: 30 } };
    const app = await startApp({ dialect, options });
    const site = await startSite(app.database, { timeZone });
    const [staff, { calendar }] = [app.client(), site.engine.config];
    let events = simulate(site);
    await site.flush();
    // Within a millisecond the list goes by the order of storing, in which captures may fall behind.
    const stored = (await site.stored()).events.map((row) => eventId(row.created_at, row.token));
    events.sort((a, b) => stored.indexOf(a.id) - stored.indexOf(b.id));
    for (const cookie of distinct(events, 'cookie')) {
      const own = passing(events, { cookie });
      const { visitorId } = await app.fp.events.get(own[0].id);
      for (const event of own) event.visitor = visitorId;
    }
    const read = (work) => readInSlices(site.engine.connection.database, work);
    const listed = async (href) => {
      const { text } = await staff.get(href.replace('/events?', '/events.csv?'));
      return Array.from(text.matchAll(/^"([\w-]{25})"/gm), ([, id]) => id);
    };
    const choose = (choices, odds) =>
      Object.fromEntries(
        Object.entries(choices).flatMap(([name, all]) => (below(odds) ? [] : [[name, pick(all)]])),
      );
    const verdictChoices = {
      decision: ['refuse', 'flag'],
      mode: ['enforced', 'report'],
      rule: RULES,
      reason: REASONS,
    };
    const periods = [
      { from: '2026-10-01', to: '2026-10-31' },
      { from: '2026-10-25', to: '2026-10-25' },
      { from: '2026-10-24', to: '2026-10-26' },
      { from: '2026-10-26', to: '2026-10-29' },
    ];

    async function comparePages() {
      for (const [i, period] of [...periods, periods[0], periods[2]].entries()) {
        const query = { ...period, ...(i < periods.length ? {} : choose(verdictChoices, 2)) };
        const figures = shown((await settled(staff, at('/risk', { ...query, top: 100 }))).text);
        const model = expected(events, query);
        expect([query, amounts(figures, 'amount')]).toEqual([query, amounts(model, 'length')]);
        if (i === 0) expect(figures.size).toBeGreaterThan(60);
        for (const [name, { href, amount }] of figures) {
          if (below(15) > 0) continue;
          if (href.includes('/events?'))
            expect([name, await listed(href)]).toEqual([name, idsOf(model.get(name))]);
          else {
            const [path, id] = href.split('#');
            const [panel] = (await staff.get(path)).text
              .split(` id="${id}"`)[1]
              .split('</section>');
            expect([name, panel.match(/<tr><td/g).length]).toEqual([name, amount]);
          }
        }
      }
      for (let i = 0; i < 20; i++) {
        const choices = {
          ...verdictChoices,
          decision: ['refuse', 'flag', 'review', 'reject'],
          kind: ['browser', 'custom', 'verdict', 'measured'],
          name: ['paid', 'policy.refuse'],
          linkedId: ['a'],
          bot: ['none', 'declared', 'automation'],
          user: ['user-1', 'gone'],
          ip: ['192.0.2.1'],
        };
        const query = { ...pick([{}, ...periods]), ...choose(choices, 6) };
        const unasked = (e) => e.name === 'measured:page' && query.kind !== 'measured';
        const ids = idsOf(passing(events, query).filter((e) => !unasked(e)));
        expect([query, await listed(at('/events', query))]).toEqual([query, ids]);
      }
    }

    /** Short stretches take a small database down the paths of a large one. */
    async function compareInStretches() {
      const [from, to] = [calendar.dayOf(START) - 1, calendar.dayOf(START) + 9];
      const count = (size) => read(() => countVerdicts({}, { from, to }, calendar, size));
      expect(await count(7)).toEqual(await count(undefined));
      const automated = await read(() => countAutomated({ since: 0, until: Date.now() }, 3));
      expect(automated).toBe(passing(events, { bot: 'automation' }).length);
      const shared = (size) => read(() => sharedVisitors({ atLeast: 3, since: 0, limit: 4 }, size));
      expect(await shared(5)).toEqual(await shared(undefined));
      const groups = (size) => read(() => groupsOf('gone', size));
      expect(await groups(3)).toEqual(await groups(undefined));
      for (const [search, query] of [
        [{ rule: 'limit:sign' }, { rule: 'limit:sign' }],
        [{ bot: 'none' }, { bot: 'none' }],
        [{ kind: 'custom', linkedId: 'a' }, { linkedId: 'a' }],
      ]) {
        const ids = [];
        for (let cursor; cursor !== null;) {
          const effort = { stretch: 9, most: 18 };
          const page = await read(() => searchEvents({ ...search, cursor, limit: 13 }, effort));
          ids.push(...page.rows.map((row) => eventId(row.created_at, row.token)));
          cursor = page.nextCursor;
        }
        expect(ids).toEqual(idsOf(passing(events, query)));
      }
      const { after, ip } = await read(() => latestSubjects({ verdicts: true }, 40));
      const link = at('/events', { kind: 'verdict', ip: ip[0].value, after });
      const latest = passing(events, { kind: 'verdict', ip: ip[0].value }).filter(
        (e) => e.at > after,
      );
      expect([ip[0].amount, await listed(link)]).toEqual([latest.length, idsOf(latest)]);
    }

    await comparePages();
    await compareInStretches();

    await app.fp.privacy.erase({ userId: 'gone' });
    events = events.filter((e) => e.user !== 'gone');
    await comparePages();

    const cutoff = START + 3 * DAY + 30 * MINUTE;
    clock.offset += cutoff + 30 * DAY - Date.now();
    await app.fp.privacy.prune();
    events = events.filter((e) => e.at >= cutoff);
    await comparePages();
    expect(app.errors).toEqual([]);
  },
  60_000,
);
