import { searchEvents } from '../../events/search.js';
import { STRETCH } from '../../events/stretches.js';
import { asksForVerdicts } from '../../events/verdict-filter.js';
import type { Reply } from '../../http/response.js';
import { detailOf, type EventRow } from '../../model/event-row.js';
import { KINDS } from '../../model/event.js';
import { verdictOf } from '../../model/verdict.js';
import type { Pager } from '../../reports/queries/paging.js';
import { readInSlices } from '../../storage/slices.js';
import { type Columns, csvReply } from '../csv.js';
import { namesOf } from '../directory.js';
import type { Scope } from '../scope.js';
import { Cells, clientCell, textCell } from '../view/cells.js';
import { time } from '../view/format.js';
import { type Cell, type Page, tableOf } from '../view/model.js';
import { whatHappened } from './activity.js';
import { eventFields, type EventFilter, eventFilter } from './event-filter.js';
import { eventRanking } from './event-ranking.js';
import { EVENT_COLUMNS } from './fingerprints.js';
import { filterForm, HOW_TO_RECORD, PAGE_SIZE, paging } from './parts.js';

/** What one page looks through. Verdicts have no limit, as the risk page counts them all. */
const MOST_EVENTS = 50_000;

async function pagerOf({ parts }: Scope, { search }: EventFilter): Promise<Pager<EventRow>> {
  await parts.writer.settle();
  const most = search.verdicts || asksForVerdicts(search) ? Infinity : MOST_EVENTS;
  return (cursor, limit) =>
    readInSlices(parts.database, () =>
      searchEvents({ ...search, cursor, limit }, { stretch: STRETCH, most }),
    );
}

function emptyText({ search, query }: EventFilter): string {
  if (search.bot === 'automation' && (search.verdicts || asksForVerdicts(search)))
    return 'Only captures are marked as automation. To find its verdicts, filter by the reason bot_automation.';
  return Object.keys(query).length > 0
    ? 'Nothing matches. Names and ids must be exact. Widen the dates or clear the filters.'
    : `Nothing is recorded yet. ${HOW_TO_RECORD.request}`;
}

export async function eventsPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const filter = eventFilter(scope);
  const { query, after } = filter;
  const slice = await (await pagerOf(scope, filter))(params.cursor(), PAGE_SIZE);
  const userIds = slice.rows.map((row) => row.user_id);
  const cells = new Cells(link, await namesOf(parts, userIds));
  const linked = ({ linked_id: linkedId }: EventRow): Cell => ({
    ...textCell(linkedId, 40),
    href: linkedId === null ? undefined : link('/events', { linkedId }),
  });
  const since =
    after === undefined ? '' : ` Only those after ${time(after, parts.config.calendar)}.`;
  // The ranking knows no filter but the days.
  const ranks =
    params.cursor() === undefined &&
    Object.entries(query).every(
      ([name, value]) =>
        name === 'from' || name === 'to' || (name === 'kind' && value === 'custom'),
    );
  return {
    title: 'Events',
    section: 'events',
    lead: `Requests, captures, custom events and policies’ verdicts, newest first.${since}`,
    actions: [{ label: 'Download CSV', url: link('/events.csv', query) }],
    filter: filterForm(scope, '/events', query, eventFields(query)),
    panels: [
      ...(ranks ? await eventRanking(scope) : []),
      {
        heading: 'Latest events',
        table: tableOf(slice.rows, {
          Time: (row) => cells.event(row),
          Event: whatHappened,
          Page: (row) => cells.page(row.url),
          'Linked id': linked,
          User: (row) => cells.user(row.user_id),
          Visitor: (row) => cells.visitor(row.visitor),
          Address: (row) => cells.address(row),
          Client: clientCell,
        }),
        empty: emptyText(filter),
        ...paging(scope, '/events', query, slice),
      },
    ],
  };
}

const CSV: Columns<EventRow> = {
  ...EVENT_COLUMNS,
  kind: (row) => KINDS[row.kind] ?? null,
  name: (row) => row.name,
  source: (row) => detailOf(row).source ?? null,
  action: (row) => verdictOf(row)?.action ?? null,
  report_only: (row) => verdictOf(row)?.reportOnly.toString() ?? null,
  rules: (row) => verdictOf(row)?.causes.join(', ') ?? null,
  score: (row) => verdictOf(row)?.score ?? null,
  decision: (row) => verdictOf(row)?.decision ?? null,
  reasons: (row) =>
    verdictOf(row)
      ?.reasons?.map(({ code }) => code)
      .join(', ') ?? null,
};

export async function eventsCsv(scope: Scope): Promise<Reply> {
  return csvReply(scope, 'events', CSV, await pagerOf(scope, eventFilter(scope)));
}
