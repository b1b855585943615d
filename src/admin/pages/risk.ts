import { STRETCH } from '../../events/stretches.js';
import { periodOf } from '../../reports/traffic/selection.js';
import {
  countAutomated,
  type Counts,
  countVerdicts,
  type Outcome,
  OUTCOMES,
  type VerdictCounts,
} from '../../reports/queries/verdicts.js';
import { readInSlices } from '../../storage/slices.js';
import type { Query, Scope } from '../scope.js';
import { textCell } from '../view/cells.js';
import { counted, isoDay, longDay, number } from '../view/format.js';
import { type Cell, hiddenOf, type Page, type Panel, type Table, tableOf } from '../view/model.js';
import { barsOf, OUTCOME, sumOf } from '../view/verdict.js';
import { ACTIONS, VERDICT_PARAMS, verdictFields, verdictFilter } from './event-filter.js';
import { dayFields, filterForm, messagesOf } from './parts.js';
import { moreLink, type RiskView, subjectPanels } from './risk-subjects.js';
import { PERIODS } from './traffic.js';

const DETAILS: Record<Outcome, string> = {
  refused: 'Requests turned away',
  flagged: 'Let through, and marked',
  wouldRefuse: 'Report-only: let through',
  wouldFlag: 'Report-only: let through',
};

function viewOf({ params, parts }: Scope): RiskView {
  const { calendar } = parts.config;
  const days = Number(params.choice<string>('days', PERIODS) ?? 30);
  const { from, to } = periodOf(calendar, params.days(), days);
  return {
    period: { from, to },
    times: { since: calendar.startOf(from), until: calendar.startOf(to + 1) },
    days: { from: isoDay(from), to: isoDay(to) },
    filter: verdictFilter(params, ACTIONS),
    filters: params.pick(...VERDICT_PARAMS),
    top: Number(params.choice<string>('top', { 100: true }) ?? 10),
  };
}

function countPanels(scope: Scope, view: RiskView, counts: VerdictCounts): Panel[] {
  const { link } = scope;
  const { days, filters, top } = view;
  const outcomes = OUTCOMES.filter((outcome) => counts.total[outcome] > 0);
  const table = <K>(
    heading: string,
    rows: [K, Counts][],
    label: (key: K) => string,
    narrow: (key: K) => Query,
  ): Table | undefined => {
    const query = (key: K): Query => ({ ...days, ...filters, ...narrow(key) });
    const amount = (outcome: Outcome, [key, { [outcome]: total }]: [K, Counts]): Cell =>
      total === 0
        ? { text: '0', look: 'muted' }
        : {
            text: number(total),
            href: link('/events', { ...query(key), ...OUTCOME[outcome].query }),
          };
    return tableOf(rows, {
      [heading]: ([key]) => ({ ...textCell(label(key)), href: link('/risk', query(key)) }),
      ...Object.fromEntries(
        outcomes.map((one) => [`#${OUTCOME[one].label}`, (row: [K, Counts]) => amount(one, row)]),
      ),
    });
  };
  const ranked = (heading: string, name: string, all: Map<string, Counts>): Panel => {
    const rows = [...all].sort(([a, x], [b, y]) => sumOf(y) - sumOf(x) || (a < b ? -1 : 1));
    return {
      heading: `By ${name}`,
      size: 'half',
      counts: table(heading, rows.slice(0, top), String, (key) => ({ [name]: key })),
      empty: rows.length === 0 ? 'None.' : undefined,
      links: moreLink(scope, view, rows.length),
    };
  };
  const newestFirst = [...counts.days].sort(([a], [b]) => b - a);
  const unexplained = ` None are stored for ${counted(counts.unexplained, 'verdict')}.`;
  return [
    {
      heading: 'By day',
      bars: barsOf(view.period, counts.days, outcomes),
      counts: table('Day', newestFirst, isoDay, (day) => ({ from: isoDay(day), to: isoDay(day) })),
    },
    {
      ...ranked('Rule', 'rule', counts.rules),
      hint: 'What matched in the policy. A verdict counts under each of its rules.',
    },
    {
      ...ranked('Reason', 'reason', counts.reasons),
      hint: `What made up the score at the time.${counts.unexplained > 0 ? unexplained : ''}`,
    },
  ];
}

export async function riskPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const { database, config } = parts;
  const today = config.calendar.dayOf(Date.now());
  const view = viewOf(scope);
  const { period, days, filters } = view;
  const { from, to } = period;
  // A server holds nobody's event loop, and counts faster in one piece.
  const size = database.dialect === 'sqlite' ? STRETCH : 100 * STRETCH;
  await parts.writer.settle();
  const [fresh, counts, automated] = [
    await parts.rollups.freshen(),
    await readInSlices(database, () => countVerdicts(view.filter, period, config.calendar, size)),
    await readInSlices(database, () => countAutomated(view.times)),
  ];
  // The search for them need not go through the days that have none.
  const [first, last] = [
    Math.min(to, ...counts.days.keys()),
    Math.max(from - 1, ...counts.days.keys()),
  ];
  const judged = {
    since: config.calendar.startOf(first),
    until: config.calendar.startOf(last + 1),
  };
  const subjects = await subjectPanels(scope, view, judged);
  const none =
    Object.keys(filters).length > 0
      ? 'No refusal or flag in this period passes these filters.'
      : 'No policy refused or flagged a request in this period. Policies are set with @FingerprintPolicy() on a Nest route, or fp.policy() on an Express route.';
  const chosenDays = params.pick('days', 'from', 'to');
  return {
    title: 'Risk',
    section: 'risk',
    lead: from === to ? longDay(to) : `${longDay(from)} to ${longDay(to)}`,
    period: {
      tabs: Object.entries(PERIODS).map(([length, label]) => ({
        label,
        url: link('/risk', { days: length, ...filters }),
        current: to === today && to - from + 1 === Number(length),
      })),
      custom: {
        ...filterForm(scope, '/risk', {}, dayFields(days.from, days.to)),
        hidden: hiddenOf(filters),
      },
    },
    messages: messagesOf(scope, fresh),
    filter: {
      ...filterForm(scope, '/risk', {}, verdictFields(filters, ACTIONS)),
      hidden: hiddenOf(chosenDays),
      buttons: [{ label: 'Filter', kind: 'primary' }],
      cancel:
        Object.keys(filters).length > 0
          ? { label: 'Clear', url: link('/risk', chosenDays) }
          : undefined,
    },
    tiles: [
      ...OUTCOMES.filter((one, i) => i < 2 || counts.total[one] > 0).map((one) => ({
        label: OUTCOME[one].label,
        figure: number(counts.total[one]),
        detail: DETAILS[one],
        rowsUrl:
          counts.total[one] > 0
            ? link('/events', { ...days, ...filters, ...OUTCOME[one].query })
            : undefined,
      })),
      {
        label: 'Automated captures',
        figure: number(automated),
        detail: 'With or without a verdict',
        rowsUrl: automated > 0 ? link('/events', { ...days, bot: 'automation' }) : undefined,
      },
    ],
    panels: [
      ...(counts.days.size > 0
        ? [...subjects.who, ...countPanels(scope, view, counts), subjects.latest]
        : [{ heading: 'Refusals and flags', empty: none }]),
      ...subjects.others,
    ],
  };
}
