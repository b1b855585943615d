import type { Reply } from '../../http/response.js';
import { sessionPublicId } from '../../model/session.js';
import { inParts } from '../../reports/queries/in-parts.js';
import type { Pager } from '../../reports/queries/paging.js';
import { findSessions, listSessions, type SessionListRow } from '../../reports/queries/records.js';
import { planSearch, SEARCH_LIMITS, whereSessionHas } from '../../reports/queries/search.js';
import { referrerOf } from '../../reports/visits/sources.js';
import { readInSlices } from '../../storage/slices.js';
import { raw } from '../../storage/sql.js';
import { csvReply } from '../csv.js';
import { cutMessages, namesOf } from '../directory.js';
import type { Scope } from '../scope.js';
import { Cells, clientCell, textCell, timeCell } from '../view/cells.js';
import { number, shorten } from '../view/format.js';
import { type Page, tableOf } from '../view/model.js';
import { HOW_TO_RECORD, PAGE_SIZE, paging } from './parts.js';
import {
  emptyText,
  recordFilter,
  type RecordFilter,
  recordForm,
  wholeFilter,
} from './record-filter.js';

async function pagerOf(
  { parts: { database, writer } }: Scope,
  { search, times }: RecordFilter,
): Promise<Pager<SessionListRow>> {
  await writer.settle();
  const own = search && whereSessionHas(search);
  const plan =
    search && !own && (await readInSlices(database, () => planSearch(search, SEARCH_LIMITS)));
  return inParts((cursor, limit, limits) => {
    const range = { ...times, cursor, limit };
    return database.read(() =>
      plan ? findSessions(plan, range, limits) : listSessions(own ?? raw('1 = 1'), range),
    );
  });
}

export async function sessionsPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const filter = await recordFilter(scope);
  const slice = await (await pagerOf(scope, filter))(params.cursor(), PAGE_SIZE);
  const userIds = slice.rows.map((row) => row.user_id);
  const cells = new Cells(link, await namesOf(parts, userIds));
  return {
    title: 'Sessions',
    section: 'sessions',
    lead: 'Newest first, each with the address and client of its first event.',
    actions: [{ label: 'Download CSV', url: link('/sessions.csv', filter.query) }],
    messages: cutMessages(filter.cut),
    filter: recordForm(scope, '/sessions', filter),
    panels: [
      {
        table: tableOf(slice.rows, {
          Started: (row) => timeCell(row.created_at),
          Session: (row) => cells.session(row),
          User: (row) => cells.user(row.user_id),
          Visitor: (row) => cells.visitor(row.visitor),
          Address: (row) => cells.address(row),
          Client: clientCell,
          'First page': (row) => cells.page(row.url, row.url_hash),
          Source: (row) => ({
            ...textCell(referrerOf(row.referer, row.url) || row.utm_source, 32),
            note: shorten(row.utm_campaign ?? '', 32),
          }),
          '#Events': (row) => ({ text: number(row.events) }),
        }),
        empty: emptyText(filter, HOW_TO_RECORD.request),
        ...paging(scope, '/sessions', filter.query, slice),
      },
    ],
  };
}

export async function sessionsCsv(scope: Scope): Promise<Reply> {
  return csvReply<SessionListRow>(
    scope,
    'sessions',
    {
      session_id: sessionPublicId,
      started_at: (row) => new Date(row.created_at),
      last_event_at: (row) => (row.last_at === null ? null : new Date(row.last_at)),
      events: (row) => row.events,
      user_id: (row) => row.user_id,
      visitor_id: (row) => row.visitor,
      ip: (row) => row.ip,
      country: (row) => row.country,
      user_agent: (row) => row.user_agent,
      first_url: (row) => row.url,
      referer: (row) => row.referer,
      utm_source: (row) => row.utm_source,
      utm_medium: (row) => row.utm_medium,
      utm_campaign: (row) => row.utm_campaign,
      utm_content: (row) => row.utm_content,
      utm_term: (row) => row.utm_term,
    },
    await pagerOf(scope, await wholeFilter(scope)),
  );
}
