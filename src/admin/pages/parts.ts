import type { Reply } from '../../http/response.js';
import type { Slice } from '../../reports/queries/paging.js';
import type { Query, Scope } from '../scope.js';
import { time } from '../view/format.js';
import type { Field, Form, Page, Panel } from '../view/model.js';

export const PAGE_SIZE = 50;

/** The links to a list's first and next page, and how far a search got. */
export function paging(
  { link, params, parts }: Scope,
  path: string,
  query: Query,
  { nextCursor, searchedTo }: Slice<unknown>,
): Pick<Panel, 'links' | 'hint' | 'empty'> {
  const links = params.cursor() ? [{ label: 'First page', url: link(path, query) }] : [];
  if (nextCursor === null) return { links };
  const url = link(path, { ...query, cursor: nextCursor });
  if (searchedTo === undefined) return { links: [...links, { label: 'Next page', url }] };
  return {
    links: [...links, { label: 'Search older records', url }],
    hint: `Searched back to ${time(searchedTo, parts.config.calendar)}. Older records may match too; the CSV file covers them all.`,
    empty: 'No match so far.',
  };
}

export function filterForm({ link }: Scope, path: string, query: Query, fields: Field[]): Form {
  return {
    method: 'get',
    action: link(path),
    fields,
    buttons: [{ label: 'Apply', kind: 'primary' }],
    cancel: Object.keys(query).length > 0 ? { label: 'Clear', url: link(path) } : undefined,
  };
}

export function dayFields(from: string | undefined, to: string | undefined): Field[] {
  return [
    { name: 'from', label: 'From', type: 'date', value: from },
    { name: 'to', label: 'To', type: 'date', value: to },
  ];
}

const DONE = {
  allow: 'Put on the allow list.',
  deny: 'Put on the deny list.',
  none: 'Taken off the list.',
  unlisted: 'That was on neither list, so nothing changed.',
  distrusted: 'Trust was withdrawn.',
  untrusted: 'No such browser is trusted, so nothing changed.',
  erased: 'The records were erased.',
  unknown: 'Nothing was stored under that id, so nothing was erased.',
};

/** What the last action did, and whether the rollups lag. */
export function messagesOf({ params }: Scope, fresh = true): Page['messages'] {
  const done = params.choice('done', DONE);
  const lag = 'These figures lag: some records are still being counted. Reload in a moment.';
  return [
    ...(done ? [{ message: DONE[done], tone: 'good' as const }] : []),
    ...(fresh ? [] : [{ message: lag, tone: 'warn' as const }]),
  ];
}

export const HOW_TO_RECORD = {
  request:
    'Put @Fingerprint() on a Nest route, or fp.record() on an Express route, and open that page.',
  browser: 'Put the tag from scriptTag() on a page, and open that page in a browser.',
};

export function seeOther(location: string): Reply {
  return { status: 303, headers: { location } };
}
