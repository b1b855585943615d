import { eventsWithIds } from '../../events/search.js';
import type { Times } from '../../events/stretches.js';
import type { VerdictFilter } from '../../events/verdict-filter.js';
import { detailOf, type EventRow } from '../../model/event-row.js';
import { type SharedVisitor, sharedVisitors } from '../../reports/queries/accounts.js';
import { listUsers } from '../../reports/queries/users.js';
import { latestSubjects, type Subject, type Subjects } from '../../reports/queries/verdicts.js';
import type { UserRow } from '../../reports/rollups/users.js';
import { readInSlices } from '../../storage/slices.js';
import type { Work } from '../../storage/work.js';
import { namesOf } from '../directory.js';
import type { Query, Scope } from '../scope.js';
import { Cells, clientCell, textCell, timeCell } from '../view/cells.js';
import { longDay, number } from '../view/format.js';
import { type Cell, type Link, type Panel, tableOf } from '../view/model.js';
import { whatHappened } from './activity.js';
import { countOf } from './users.js';

// The risk page's panels whose rows are users, visitors and addresses.

const MANY = 3;
const LATEST_SHOWN = 10;

export interface RiskView {
  period: { from: number; to: number };
  times: Times;
  filter: VerdictFilter;
  /** The period and the filter, for links. */
  days: { from: string; to: string };
  filters: Record<string, string>;
  /** The most rows of a ranking. */
  top: number;
}

export function moreLink({ link }: Scope, { days, filters, top }: RiskView, rows: number): Link[] {
  const url = link('/risk', { ...days, ...filters, top: 100 });
  return rows > top && top < 100 ? [{ label: 'Show up to 100', url }] : [];
}

interface Found {
  judged: Subjects;
  latest: EventRow[];
  automated: Subjects;
  /** The latest capture of each automated visitor that is shown. */
  captures: EventRow[];
  shared: SharedVisitor[];
  roaming: UserRow[];
}

const during = ({ since, until }: Times): { after: number; before: number } => ({
  after: since - 1,
  before: until,
});

function* find({ times, filter, top }: RiskView, ofVerdicts: Times): Work<Found> {
  const { since } = times;
  const judged = yield* latestSubjects({ ...during(ofVerdicts), ...filter, verdicts: true });
  const automated = yield* latestSubjects({ ...during(times), bot: 'automation' });
  const roaming = { seenSince: since, atLeast: { devices: MANY }, sort: 'devices' } as const;
  return {
    judged,
    latest: yield* eventsWithIds(judged.ids.slice(0, LATEST_SHOWN)),
    automated,
    captures: yield* eventsWithIds(automated.visitor.slice(0, top).map(({ latest }) => latest)),
    shared: yield* sharedVisitors({ atLeast: MANY, since, limit: top + 1 }),
    roaming: (yield* listUsers(roaming, undefined, top + 1)).rows,
  };
}

function toolOf(row: EventRow): string {
  const { automation } = detailOf(row).environment ?? {};
  return automation ?? 'webdriver';
}

export async function subjectPanels(
  scope: Scope,
  view: RiskView,
  ofVerdicts: Times,
): Promise<{ who: Panel[]; latest: Panel; others: Panel[] }> {
  const { parts, link } = scope;
  const { days, filters, top } = view;
  const { judged, latest, automated, captures, shared, roaming } = await readInSlices(
    parts.database,
    () => find(view, ofVerdicts),
  );
  const userIds = [...latest, ...captures, ...roaming].map((row) => row.user_id);
  userIds.push(...judged.user.slice(0, top).map(({ value }) => value));
  const cells = new Cells(link, await namesOf(parts, userIds));
  const verdicts = { ...days, ...filters, kind: 'verdict' };
  const amount = (total: number, query: Query): Cell => ({
    text: number(total),
    href: link('/events', query),
  });
  const among = ({ after, ids }: Subjects): string =>
    after === undefined ? '' : ` Among the latest ${number(ids.length)}.`;
  const who = (
    subject: Subject,
    heading: string,
    of: string,
    cell: (id: string) => Cell,
  ): Panel => ({
    heading,
    size: 'third',
    hint: `With the most verdicts${filters.mode ? '' : ', report-only ones included'}.${among(judged)}`,
    counts: tableOf(judged[subject].slice(0, top), {
      [of]: ({ value }) => cell(value),
      '#Verdicts': (row) =>
        amount(row.amount, { ...verdicts, [subject]: row.value, after: judged.after }),
    }),
    empty: judged[subject].length === 0 ? 'None is known.' : undefined,
    links: moreLink(scope, view, judged[subject].length),
  });
  const robots = automated.visitor.flatMap((robot) => {
    const capture = captures.find(({ id }) => id === robot.latest);
    return capture ? { ...robot, capture } : [];
  });
  const inUse = `${MANY} or more in all that is stored, and in use since ${longDay(view.period.from)}.`;
  return {
    who: [
      who('user', 'Users', 'User', (id) => cells.user(id)),
      who('visitor', 'Visitors', 'Visitor', (id) => cells.visitor(id)),
      who('ip', 'Addresses', 'Address', (ip) => cells.address({ ip })),
    ],
    latest: {
      heading: 'Latest refusals and flags',
      table: tableOf(latest, {
        Time: (row) => cells.event(row),
        Verdict: whatHappened,
        Page: (row) => cells.page(row.url),
        User: (row) => cells.user(row.user_id),
        Visitor: (row) => cells.visitor(row.visitor),
        Address: (row) => cells.address(row),
        Client: clientCell,
      }),
      links: [{ label: 'All refusals and flags', url: link('/events', verdicts) }],
    },
    others: [
      {
        heading: 'Automation',
        hint: `Visitors whose captures showed automation, with or without a verdict.${among(automated)}`,
        table: tableOf(robots, {
          Visitor: ({ value }) => cells.visitor(value),
          Tool: ({ capture }) => textCell(toolOf(capture), 32),
          'Latest capture': ({ capture }) => cells.event(capture),
          User: ({ capture }) => cells.user(capture.user_id),
          Address: ({ capture }) => cells.address(capture),
          '#Captures': ({ amount: total, value: visitor }) =>
            amount(total, { ...days, bot: 'automation', visitor, after: automated.after }),
        }),
        empty: 'None in this period.',
        links: moreLink(scope, view, automated.visitor.length),
      },
      {
        heading: 'Browsers with many accounts',
        size: 'half',
        hint: `${inUse} A visitor is a guess, and a family may share one.`,
        table: tableOf(shared.slice(0, top), {
          Visitor: ({ visitor }) => cells.visitor(visitor),
          'Last signed in': (row) => timeCell(row.last_at),
          '#Accounts': ({ visitor: id, accounts }) => ({
            text: number(accounts),
            href: `${link('/visitor', { id })}#accounts`,
          }),
        }),
        empty: 'None.',
        links: moreLink(scope, view, shared.length),
      },
      {
        heading: 'Accounts with many devices',
        size: 'half',
        hint: `${inUse} Each browser counts as a device.`,
        table: tableOf(roaming.slice(0, top), {
          User: (user) => cells.user(user.user_id),
          'Last seen': (user) => timeCell(user.last_seen_at),
          '#Devices': (user) => ({
            text: countOf(user, 'devices'),
            href: `${link('/user', { id: user.user_id })}#devices`,
          }),
        }),
        empty: 'None.',
        links: moreLink(scope, view, roaming.length),
      },
    ],
  };
}
