import type { Range } from '../../reports/queries/records.js';
import { FIELDS, type Search } from '../../reports/queries/search.js';
import { maskAddress, normalizeAddress } from '../../support/address.js';
import { findUsers } from '../directory.js';
import type { Scope } from '../scope.js';
import { type Form, selectOf } from '../view/model.js';
import { dayFields, filterForm } from './parts.js';

// The search and dates that the lists of sessions, requests and browsers share.

/** Links use these, to find exactly one thing. The form offers them only while they are in use. */
const EXACT = { page: 'Exact URL, by hash', user_id: 'Exact user id' };
const MAX_SEARCH = 1024;

export interface RecordFilter {
  search: Search | undefined;
  times: Pick<Range, 'since' | 'until'>;
  /** The same, for links. */
  query: Record<string, string>;
}

async function searchOf({ parts, params }: Scope): Promise<Search | undefined> {
  const by = params.choice('by', { ...FIELDS, ...EXACT }) ?? 'user';
  const given = params.text('q', MAX_SEARCH) ?? '';
  if (by === 'user_id' && given) return { by: 'user', text: given };
  const text = given.trim();
  if (text === '' || by === 'user_id') return undefined;
  if (by === 'user') return { by, text, userIds: [given, text, ...(await findUsers(parts, text))] };
  const masked = by === 'ip' && parts.config.privacy.ip === 'masked' && normalizeAddress(text);
  return { by, text: masked ? maskAddress(masked) : text };
}

export async function recordFilter(scope: Scope): Promise<RecordFilter> {
  const { from, to } = scope.params.days();
  const { calendar } = scope.parts.config;
  const search = await searchOf(scope);
  return {
    search,
    times: { since: from && calendar.startOf(from), until: to && calendar.startOf(to + 1) },
    query: scope.params.pick('from', 'to', ...(search ? ['by', 'q'] : [])),
  };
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
