import { isStoredUser } from '../../reports/queries/history.js';
import { idsStarting } from '../../reports/queries/ids.js';
import type { Range } from '../../reports/queries/records.js';
import { type Field, FIELDS, type Search } from '../../reports/queries/search.js';
import { normalizeAddress, normalizeRange } from '../../support/address.js';
import { findUsers, refuseCut } from '../directory.js';
import type { AdminParts, Scope } from '../scope.js';
import { headersShownAs } from '../shown-clients.js';
import { asStored, countryCode, unshortened, urlSpellings } from '../typed.js';
import { type Form, selectOf } from '../view/model.js';
import { dayFields, filterForm } from './parts.js';

// The search and dates that the lists of sessions, requests and browsers share.

/** Links use these, to find exactly one thing. The form offers them only while they are in use. */
const EXACT = { page: 'Exact URL, by hash', user_id: 'Exact user id' };
const MAX_SEARCH = 1024;
const MAX_STARTED = 100;

export interface RecordFilter {
  search: Search | undefined;
  /** Whether more users match than were searched for. */
  cut: boolean;
  times: Pick<Range, 'since' | 'until'>;
  /** The same, for links. */
  query: Record<string, string>;
}

type Found = Pick<RecordFilter, 'search' | 'cut'>;

/** The form opens on users. What is plainly something else is searched for as that. */
function otherField(text: string): Field | undefined {
  if (/^(https?:\/\/|\/)/i.test(text)) return 'url';
  return (normalizeAddress(text) ?? normalizeRange(text)) ? 'ip' : undefined;
}

async function userSearch(parts: AdminParts, given: string): Promise<Found> {
  const text = given.trim();
  const stored = await parts.read(() => isStoredUser(text));
  const other = stored ? undefined : otherField(text);
  if (other) return fieldSearch(parts, other, text);
  const start = unshortened(text);
  const { ids, cut } = await findUsers(parts, start);
  const started =
    start === text ? [] : await parts.read(() => idsStarting('user', start, MAX_STARTED));
  // Among a thousand others, the user with this very id would be lost.
  const userIds = [given, text, ...started, ...(cut && stored ? [] : ids)];
  return { search: { by: 'user', text, userIds }, cut };
}

async function fieldSearch(parts: AdminParts, by: Search['by'], typed: string): Promise<Found> {
  const text = unshortened(typed) || typed;
  const search: Search = { by, text };
  if (by === 'ip') search.text = asStored(parts.config, text);
  if (by === 'url') search.spellings = urlSpellings(parts, text);
  if (by === 'agent') search.headerIds = await headersShownAs(parts.database, text);
  if (by === 'country') search.text = countryCode(text);
  return { search, cut: false };
}

async function searchOf({ parts, params }: Scope): Promise<Found> {
  const by = params.choice('by', { ...FIELDS, ...EXACT }) ?? 'user';
  const given = params.text('q', MAX_SEARCH) ?? '';
  if (by === 'user_id' && given) return { search: { by: 'user', text: given }, cut: false };
  if (given.trim() === '' || by === 'user_id') return { search: undefined, cut: false };
  return by === 'user' ? userSearch(parts, given) : fieldSearch(parts, by, given.trim());
}

export function timesOf(scope: Scope): RecordFilter['times'] {
  const { from, to } = scope.params.days();
  const { calendar } = scope.parts.config;
  return { since: from && calendar.startOf(from), until: to && calendar.startOf(to + 1) };
}

export async function recordFilter(scope: Scope): Promise<RecordFilter> {
  const times = timesOf(scope);
  const { search, cut } = await searchOf(scope);
  const query = scope.params.pick('from', 'to', ...(search ? ['by', 'q'] : []));
  if (search && search.by !== 'user') query.by = search.by;
  return { search, cut, times, query };
}

/** For a file, which must hold every match. */
export async function wholeFilter(scope: Scope): Promise<RecordFilter> {
  const filter = await recordFilter(scope);
  refuseCut(filter.cut);
  return filter;
}

export function recordForm(scope: Scope, path: string, { query }: RecordFilter): Form {
  const exact = Object.entries(EXACT).filter(([by]) => by === query.by);
  return filterForm(scope, path, query, [
    selectOf('by', 'Search by', { ...FIELDS, ...Object.fromEntries(exact) }, query.by),
    { name: 'q', label: 'Search for', type: 'search', value: query.q, maxLength: MAX_SEARCH },
    ...dayFields(query.from, query.to),
  ]);
}

export function emptyText({ query }: RecordFilter, howToStart: string): string {
  return Object.keys(query).length > 0
    ? 'Nothing matches. Check what you search by, widen the dates or clear the filters.'
    : `Nothing is recorded yet. ${howToStart}`;
}
