// Usage, after `npm run build`: node bench/identity/index.js [--seed 2] [--browsers 20000]
//   [--days 90] [--drift 1] [--fleets 0] [--cookies 0]
import { parseArgs } from 'node:util';
import { calibrate, judge, summarise } from './measures.js';
import { byHash, byMatcher } from './resolve.js';
import { simulate } from './world.js';

// The matcher's constants were chosen on seed 1.
const DEFAULTS = { seed: 2, browsers: 20_000, days: 90, drift: 1, fleets: 0, cookies: 0 };
const LINK_BANDS = [0, 0.8, 0.9, 0.95, 0.99, 1];
const NEW_BANDS = [0, 0.2, 0.4, 0.6, 0.8, 0.95, 1];

function readSettings() {
  const options = Object.fromEntries(Object.keys(DEFAULTS).map((key) => [key, { type: 'string' }]));
  const given = Object.entries(parseArgs({ options }).values).map(([key, text]) => {
    if (!(Number(text) >= 0)) throw new Error(`--${key} takes a number that is not negative.`);
    return [key, Number(text)];
  });
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}

function printTable(header, rows) {
  const lines = [header, header.map(() => '---'), ...rows];
  const widths = header.map((_, i) => Math.max(...lines.map((line) => String(line[i]).length)));
  const cells = (line) => line.map((cell, i) => String(cell).padEnd(widths[i])).join(' | ');
  console.log(`\n${lines.map((line) => `| ${cells(line)} |`).join('\n')}`);
}

const settings = readSettings();
const visits = simulate(settings);
console.log(`Simulated data: ${JSON.stringify(settings)}, ${visits.length} visits`);
const matcher = judge(visits, await byMatcher(visits));
const equality = judge(visits, byHash(visits));

const groups = Object.entries({
  desktop: (v) => !v.mobile,
  mobile: (v) => v.mobile,
  all: () => true,
}).map(([name, includes]) => {
  const verdicts = matcher.filter(includes);
  const [links, newcomers] = [true, false].map((is) => verdicts.filter((v) => v.linked === is));
  return {
    name,
    browsers: new Set(verdicts.map((v) => v.browser)).size,
    ours: summarise(verdicts),
    plain: summarise(equality.filter(includes)),
    bands: { link: calibrate(links, LINK_BANDS), new: calibrate(newcomers, NEW_BANDS) },
  };
});

printTable(
  ['Devices', 'Method', 'Returns', 'Missed', 'Links', 'Wrong merges', 'Precision', 'Strict'],
  groups.flatMap(({ name, browsers, ours, plain }) =>
    Object.entries({ matcher: ours, 'hash equality': plain }).map(([method, s]) => [
      `${name} (${browsers})`,
      method,
      ...[s.returns, s.missed, s.links, s.wrongMerges],
      ...[s.precision, s.strictPrecision].map((share) => share.toFixed(4)),
    ]),
  ),
);

printTable(
  ['Devices', 'Answer', 'Confidence', 'Captures', 'Stated', 'Observed'],
  groups
    .slice(0, 2)
    .flatMap(({ name, bands }) =>
      Object.entries(bands).flatMap(([answer, rows]) =>
        rows.map(({ from, to, count, stated, observed }) => [
          ...[name, answer, `${from} to ${to}`, count],
          ...[stated, observed].map((share) => share.toFixed(3)),
        ]),
      ),
    ),
);

const verdict = (value, met) => `${value.toFixed(3)} ${met ? 'met' : 'NOT MET'}`;
const atMost = (value, limit) => verdict(value, value <= limit);
const worstGap = (rows) => Math.max(0, ...rows.map((b) => Math.abs(b.stated - b.observed)));
printTable(
  ['Target', ...groups.map(({ name }) => name)],
  Object.entries({
    'Missed returns / hash equality ≤ 0.5': (g) => atMost(g.ours.missed / g.plain.missed, 0.5),
    'Wrong merges / hash equality ≤ 1': (g) => atMost(g.ours.wrongMerges / g.plain.wrongMerges, 1),
    'Link precision ≥ 0.99': ({ ours }) => verdict(ours.precision, ours.precision >= 0.99),
    'Confidence of links, worst band ≤ 0.05': (g) => atMost(worstGap(g.bands.link), 0.05),
    'Confidence of new, worst band ≤ 0.05': (g) => atMost(worstGap(g.bands.new), 0.05),
  }).map(([target, check]) => [target, ...groups.map(check)]),
);
