import type { Reply } from '../../http/response.js';
import type { Pager } from '../../reports/queries/paging.js';
import { type Count, COUNTS, listUsers, type UserFilter } from '../../reports/queries/users.js';
import type { UserRow } from '../../reports/rollups/users.js';
import { readInSlices } from '../../storage/slices.js';
import { DAY } from '../../support/time.js';
import { csvReply } from '../csv.js';
import { cutMessages, findUsers, namesOf, refuseCut } from '../directory.js';
import type { Scope } from '../scope.js';
import { unshortened } from '../typed.js';
import { Cells, timeCell } from '../view/cells.js';
import { number } from '../view/format.js';
import { type Cell, type Field, type Page, selectOf, tableOf } from '../view/model.js';
import { filterForm, messagesOf, PAGE_SIZE, paging } from './parts.js';

const SEEN = {
  day: 'Past day',
  week: 'Past week',
  month: 'Past month',
  quarter: 'Past 3 months',
  year: 'Past 12 months',
};
const SEEN_DAYS = { day: 1, week: 7, month: 30, quarter: 90, year: 365 };

const LABELS: Record<Count, string> = {
  sessions: 'Sessions',
  devices: 'Devices',
  browser_hashes: 'Browser hashes',
  request_hashes: 'Request hashes',
};

type NamedUser = UserRow & { name: string | undefined };

async function pagerOf({
  parts,
  params,
}: Scope): Promise<{ pager: Pager<NamedUser>; cut: boolean }> {
  const text = unshortened(params.text('q') ?? '') || undefined;
  const { ids: found = [], cut = false } = text ? await findUsers(parts, text) : {};
  const seen = params.choice('seen', SEEN);
  const filter: UserFilter = {
    seenSince: seen && Date.now() - SEEN_DAYS[seen] * DAY,
    atLeast: Object.fromEntries(COUNTS.map((name) => [name, params.count(name)])),
    sort: params.choice('sort', LABELS) ?? 'last_seen_at',
    search: text ? { text, found } : undefined,
  };
  const pager: Pager<NamedUser> = async (cursor, limit) => {
    // The user with this very id comes first, whatever the order.
    const exact =
      text && !cursor
        ? (
            await readInSlices(parts.database, () =>
              listUsers({ ...filter, only: text }, undefined, 1),
            )
          ).rows
        : [];
    const slice = await readInSlices(parts.database, () =>
      listUsers({ ...filter, except: text }, cursor, limit - exact.length),
    );
    slice.rows.unshift(...exact);
    const names = await namesOf(
      parts,
      slice.rows.map((row) => row.user_id),
    );
    return { ...slice, rows: slice.rows.map((row) => ({ ...row, name: names.get(row.user_id) })) };
  };
  return { pager, cut };
}

/** A count that was cut short is marked as a lower bound. */
export function countOf(user: UserRow, name: Count): string {
  return number(user[name]) + (user.capped && name !== 'sessions' ? '+' : '');
}

export async function usersPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const query = params.pick('q', 'seen', 'sort', ...COUNTS);
  const { pager, cut } = await pagerOf(scope);
  const fresh = await scope.parts.rollups.freshen();
  const slice = await pager(params.cursor(), PAGE_SIZE);
  const names = new Map(slice.rows.flatMap(({ user_id, name }) => (name ? [[user_id, name]] : [])));
  const cells = new Cells(link, names, 16);
  const count =
    (name: Count, list?: string) =>
    (user: UserRow): Cell => ({
      text: countOf(user, name),
      href: list && user[name] > 0 ? link(list, { by: 'user_id', q: user.user_id }) : undefined,
    });
  const placeholder = parts.config.admin?.findUsers ? 'Id, name or email' : 'Id';
  return {
    title: 'Users',
    section: 'users',
    lead: 'The accounts that sessions have been linked to.',
    actions: [{ label: 'Download CSV', url: link('/users.csv', query) }],
    messages: [...(messagesOf(scope, fresh) ?? []), ...cutMessages(cut)],
    filter: filterForm(scope, '/users', query, [
      { name: 'q', label: 'Search', type: 'search', value: query.q, placeholder, maxLength: 255 },
      selectOf('seen', 'Last seen', { '': 'Any time', ...SEEN }, query.seen),
      ...COUNTS.map((name): Field => {
        const field = { name, label: LABELS[name], value: query[name] };
        return { ...field, type: 'number', min: '0', placeholder: 'At least' };
      }),
      selectOf('sort', 'Sort by', { '': 'Last seen', ...LABELS }, query.sort),
    ]),
    panels: [
      {
        table: tableOf(slice.rows, {
          User: (user) => cells.user(user.user_id),
          '#Sessions': count('sessions', '/sessions'),
          '#Devices': count('devices'),
          '#Browser hashes': count('browser_hashes', '/browsers'),
          '#Request hashes': count('request_hashes', '/requests'),
          '#Last seen': (user) => timeCell(user.last_seen_at),
        }),
        empty:
          Object.keys(query).length > 0
            ? 'No user matches. Loosen or clear the filters.'
            : 'No users yet. They appear once a request carries req.user.id. If yours are elsewhere, set the userId option.',
        ...paging(scope, '/users', query, slice),
      },
    ],
  };
}

export async function usersCsv(scope: Scope): Promise<Reply> {
  const { pager, cut } = await pagerOf(scope);
  refuseCut(cut);
  // A file cannot say that it lags.
  await scope.parts.writer.settle();
  await scope.parts.rollups.catchUp();
  return csvReply<NamedUser>(
    scope,
    'users',
    {
      user_id: (user) => user.user_id,
      name: (user) => user.name ?? null,
      ...Object.fromEntries(COUNTS.map((name) => [name, (user: UserRow) => user[name]])),
      counts_capped: (user) => user.capped,
      last_seen_at: (user) => new Date(user.last_seen_at),
    },
    pager,
  );
}
