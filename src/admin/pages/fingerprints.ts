import type { Reply } from '../../http/response.js';
import { labelsOf } from '../../model/client-labels.js';
import { detailOf, eventId, type EventRow } from '../../model/event-row.js';
import { BOT_CLASSES } from '../../model/event.js';
import { sessionPublicId } from '../../model/session.js';
import { inParts } from '../../reports/queries/in-parts.js';
import type { Pager } from '../../reports/queries/paging.js';
import { findEvents } from '../../reports/queries/records.js';
import { planSearch, SEARCH_LIMITS } from '../../reports/queries/search.js';
import { readInSlices } from '../../storage/slices.js';
import { type Columns, csvReply } from '../csv.js';
import { cutMessages, namesOf } from '../directory.js';
import type { Scope } from '../scope.js';
import { Cells, clientCell } from '../view/cells.js';
import { confidenceOf, matchCell } from '../view/match.js';
import { type Page, tableOf } from '../view/model.js';
import { errorNote } from './activity.js';
import { HOW_TO_RECORD, PAGE_SIZE, paging } from './parts.js';
import {
  emptyText,
  recordFilter,
  type RecordFilter,
  recordForm,
  wholeFilter,
} from './record-filter.js';

type Kind = 'request' | 'browser';

const LISTS = {
  request: {
    section: 'requests',
    title: 'Request fingerprints',
    lead: 'What the server saw of each recorded request, newest first.',
  },
  browser: {
    section: 'browsers',
    title: 'Browser fingerprints',
    lead: 'What browsers reported of themselves, and how each capture found its visitor.',
  },
} as const;

async function pagerOf(
  { parts: { database, writer } }: Scope,
  kind: Kind,
  { search, times }: RecordFilter,
): Promise<Pager<EventRow>> {
  await writer.settle();
  const plan = search && (await readInSlices(database, () => planSearch(search, SEARCH_LIMITS)));
  return inParts((cursor, limit, limits) =>
    database.read(() => findEvents(kind, plan, { ...times, cursor, limit }, limits)),
  );
}

const hashOf = (row: EventRow): string => row.browser_hash ?? row.stable_hash;

export async function fingerprintsPage(scope: Scope, kind: Kind): Promise<Page> {
  const { parts, params, link } = scope;
  const path = `/${LISTS[kind].section}` as const;
  const filter = await recordFilter(scope);
  const slice = await (await pagerOf(scope, kind, filter))(params.cursor(), PAGE_SIZE);
  const userIds = slice.rows.map((row) => row.user_id);
  const cells = new Cells(link, await namesOf(parts, userIds));
  return {
    ...LISTS[kind],
    actions: [{ label: 'Download CSV', url: link(`${path}.csv`, filter.query) }],
    messages: cutMessages(filter.cut),
    filter: recordForm(scope, path, filter),
    panels: [
      {
        table: tableOf(slice.rows, {
          Time: (row) => cells.event(row),
          Page: (row) => ({ ...cells.page(row.url), note: errorNote(row) }),
          Hash: (row) => cells.hash(path, hashOf(row)),
          ...(kind === 'browser' && {
            Match: (row: EventRow) => ({ ...matchCell(row), note: confidenceOf(row) }),
          }),
          User: (row) => cells.user(row.user_id),
          Visitor: (row) => cells.visitor(row.visitor),
          Session: (row) => cells.session(row),
          Address: (row) => cells.address(row),
          Client: clientCell,
        }),
        empty: emptyText(filter, HOW_TO_RECORD[kind]),
        ...paging(scope, path, filter.query, slice),
      },
    ],
  };
}

export const EVENT_COLUMNS: Columns<EventRow> = {
  event_id: (row) => eventId(row.created_at, row.token),
  created_at: (row) => new Date(row.created_at),
  url: (row) => row.url,
  hash: hashOf,
  session_id: sessionPublicId,
  user_id: (row) => row.user_id,
  visitor_id: (row) => row.visitor,
  ip: (row) => row.ip,
  country: (row) => row.country,
  user_agent: (row) => row.user_agent,
  browser: (row) => labelsOf(row).browser,
  os: (row) => labelsOf(row).os,
  bot: (row) => BOT_CLASSES[row.bot] ?? null,
  linked_id: (row) => row.linked_id,
  tags: (row) => row.tags,
};

const CSV: Record<Kind, Columns<EventRow>> = {
  request: {
    ...EVENT_COLUMNS,
    method: (row) => row.method,
    referer: (row) => row.referer,
    accept_language: (row) => row.accept_language,
  },
  browser: {
    ...EVENT_COLUMNS,
    match: (row) => row.matched_by,
    confidence: (row) => row.confidence,
    changed: (row) => detailOf(row).changed?.join(' ') ?? null,
  },
};

export async function fingerprintsCsv(scope: Scope, kind: Kind): Promise<Reply> {
  const pager = await pagerOf(scope, kind, await wholeFilter(scope));
  return csvReply(scope, `${kind}-fingerprints`, CSV[kind], pager);
}
