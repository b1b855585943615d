// Usage, after `npm run build`: node bench/identity/index.js [--seed 2] [--world NAME]... [--bands]
import { parseArgs } from 'node:util';
import { calibrate, judge, overstatement, summarise } from './measures.js';
import { byHash, byMatcher } from './resolve.js';
import { sitesOf, stockOf, WORLDS } from './worlds.js';

const LINK_BANDS = [0, 0.8, 0.9, 0.95, 0.99, 1];
const NEW_BANDS = [0, 0.2, 0.4, 0.6, 0.8, 0.95, 1];
const TARGETS = { precision: 0.99, overstated: 0.05, overstatedInOffices: 0.1, missed: 0.4 };

const { values: settings } = parseArgs({
  options: {
    // The matcher's constants were chosen on seed 1.
    seed: { type: 'string', default: '2' },
    world: { type: 'string', multiple: true, default: Object.keys(WORLDS) },
    bands: { type: 'boolean' },
  },
});
for (const name of settings.world) {
  if (!Object.hasOwn(WORLDS, name))
    throw new Error(`--world takes one of ${Object.keys(WORLDS).join(', ')}.`);
}

function printTable(header, rows) {
  const lines = [header, header.map(() => '---'), ...rows];
  const widths = header.map((_, i) => Math.max(...lines.map((line) => String(line[i]).length)));
  const cells = (line) => line.map((cell, i) => String(cell).padEnd(widths[i])).join(' | ');
  console.log(`\n${lines.map((line) => `| ${cells(line)} |`).join('\n')}`);
}

let stock;
const groups = [];
for (const world of settings.world) {
  let [matcher, equality] = [[], []];
  for (const visits of sitesOf(
    WORLDS[world],
    settings.seed,
    () => (stock ??= stockOf(settings.seed)),
  )) {
    matcher = matcher.concat(judge(visits, await byMatcher(visits)));
    equality = equality.concat(judge(visits, byHash(visits)));
  }
  for (const devices of ['desktop', 'mobile']) {
    const includes = ({ mobile }) => mobile === (devices === 'mobile');
    const verdicts = matcher.filter(includes);
    if (verdicts.length === 0) continue;
    const [links, newcomers] = [true, false].map((is) => verdicts.filter((v) => v.linked === is));
    const bands = { link: calibrate(links, LINK_BANDS), new: calibrate(newcomers, NEW_BANDS) };
    const [ours, plain] = [verdicts, equality.filter(includes)].map(summarise);
    groups.push({ world, devices, ours, plain, bands });
    console.error(`${world}, ${devices}: ${ours.wrongMerges} of ${ours.links} links wrong`);
  }
}

const fixed = (value) => (Number.isFinite(value) ? value.toFixed(3) : '-');
const percent = (part, of) => `${((100 * part) / of).toFixed(1)}%`;

console.log(`Simulated data, seed ${settings.seed}`);
printTable(
  [
    'World',
    'Devices',
    'Returns',
    'Missed',
    'Links',
    'Wrong',
    'Precision',
    'Strict',
    'Overstated: links',
    '`new`',
    'Hash equality: missed',
    'Precision',
  ],
  groups.map(({ world, devices, ours, plain, bands }) => [
    ...[
      world,
      devices,
      ours.returns,
      percent(ours.missed, ours.returns),
      ours.links,
      ours.wrongMerges,
    ],
    ...[
      ours.precision,
      ours.strictPrecision,
      overstatement(bands.link),
      overstatement(bands.new),
    ].map(fixed),
    ...[percent(plain.missed, plain.returns), fixed(plain.precision)],
  ]),
);

if (settings.bands) {
  printTable(
    ['World', 'Devices', 'Answer', 'Confidence', 'Captures', 'Stated', 'Observed'],
    groups.flatMap(({ world, devices, bands }) =>
      Object.entries(bands).flatMap(([answer, rows]) =>
        rows.map(({ from, to, count, stated, observed }) => [
          ...[world, devices, answer, `${from} to ${to}`, count, fixed(stated), fixed(observed)],
        ]),
      ),
    ),
  );
}

/** The worst group's value, and the groups that miss the target. One with no value misses nothing. */
function target(name, among, valueOf, limit, sign = 1) {
  const valued = among.filter((group) => Number.isFinite(valueOf(group)));
  if (valued.length === 0) return [];
  const worst = sign * Math.max(...valued.map((group) => sign * valueOf(group)));
  const missed = valued.filter((group) => sign * valueOf(group) > sign * limit);
  const names = missed.map(({ world, devices }) => `${world} ${devices}`).join(', ');
  return [
    [`${name} ${sign > 0 ? '≤' : '≥'} ${limit}`, fixed(worst), names ? `NO: ${names}` : 'yes'],
  ];
}

const [offices, others] = [true, false].map((is) =>
  groups.filter(({ world }) => WORLDS[world].fleets > 0 === is),
);
const large = groups.filter(({ world, devices }) => world === 'large' && devices === 'desktop');
const overstated = ({ bands }) => overstatement(bands.link);
printTable(
  ['Target', 'Worst', 'Met'],
  [
    ...target('Outside offices: precision', others, (g) => g.ours.precision, TARGETS.precision, -1),
    ...target('Outside offices: links overstated', others, overstated, TARGETS.overstated),
    ...target('In offices: links overstated', offices, overstated, TARGETS.overstatedInOffices),
    ...target(
      '`large`, desktop: missed ÷ hash equality’s',
      large,
      (g) => g.ours.missed / g.plain.missed,
      TARGETS.missed,
    ),
  ],
);
