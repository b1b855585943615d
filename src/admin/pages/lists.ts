import type { Reply } from '../../http/response.js';
import { anyNeedsReview, listEntries } from '../../reports/queries/entries.js';
import type { Pager } from '../../reports/queries/paging.js';
import type { EntryRow as Row, ListKey } from '../../risk/lists.js';
import { csvReply } from '../csv.js';
import { cutMessages, namesOf, refuseCut } from '../directory.js';
import { entryUnder, isSeen, unseenWarning } from '../list-key.js';
import type { Scope } from '../scope.js';
import { subjectSearch } from '../typed.js';
import { Cells, NONE, textCell, timeCell } from '../view/cells.js';
import { type Cell, type Page, tableOf } from '../view/model.js';
import { EFFECT, entryForm, KINDS, stateCell } from './list-entry.js';
import { filterForm, messagesOf, PAGE_SIZE, paging } from './parts.js';

const TO_REVIEW =
  'Some entries need a review: their visitor proved to be several browsers. Open each one to decide.';

export function keyCell(cells: Cells, { kind, value }: ListKey): Cell {
  if (kind === 'browser') return { text: value, look: 'code' };
  return kind === 'address' ? cells.address({ ip: value }) : cells[kind](value);
}

async function pagerOf({ parts, params }: Scope): Promise<{ pager: Pager<Row>; cut: boolean }> {
  const typed = params.text('q')?.trim();
  const search = typed ? await subjectSearch(parts, typed) : undefined;
  return {
    pager: (cursor, limit) => parts.database.read(() => listEntries({ search }, cursor, limit)),
    cut: search?.cut === true,
  };
}

async function warningsOf({ parts, params }: Scope): Promise<string[]> {
  const warnings = (await parts.database.read(anyNeedsReview)) ? [TO_REVIEW] : [];
  const [kind, value] = [params.choice('kind', KINDS), params.text('id')];
  const entry = kind && value && (await entryUnder(parts, { kind, value }));
  if (entry && !(await isSeen(parts, entry))) {
    await parts.rollups.freshen();
    warnings.push(await unseenWarning(parts, entry));
  }
  return warnings;
}

export async function listsPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const [query, { pager, cut }] = [params.pick('q'), await pagerOf(scope)];
  const slice = await pager(params.cursor(), PAGE_SIZE);
  const userIds = slice.rows.map((row) => (row.kind === 'user' ? row.value : null));
  const cells = new Cells(link, await namesOf(parts, userIds), 22);
  return {
    title: 'Allow and deny',
    section: 'lists',
    lead: `${EFFECT} Deny wins over allow.`,
    actions: [{ label: 'Download CSV', url: link('/lists.csv', query) }],
    messages: [
      ...(messagesOf(scope) ?? []),
      ...cutMessages(cut),
      ...(await warningsOf(scope)).map((message) => ({ message, tone: 'warn' as const })),
    ],
    filter: filterForm(scope, '/lists', query, [
      {
        name: 'q',
        label: 'Search',
        type: 'search',
        value: query.q,
        placeholder: 'Address, id or note',
        maxLength: 255,
      },
    ]),
    panels: [
      { heading: 'Add or change an entry', form: await entryForm(scope) },
      {
        table: tableOf(slice.rows, {
          List: (row) => stateCell(row.list, row.split_from !== null),
          Kind: (row) => ({ text: KINDS[row.kind] }),
          Who: (row) => keyCell(cells, row),
          Note: (row) => textCell(row.note, 255),
          Since: (row) => timeCell(row.created_at),
          Until: (row) => (row.expires_at === null ? NONE : timeCell(row.expires_at)),
          Entry: ({ kind, value }) => ({
            text: 'Change',
            href: link('/lists', { kind, id: value }),
          }),
        }),
        empty: query.q
          ? 'No entry matches.'
          : 'Both lists are empty. Add an entry above, or on the page of a user or visitor.',
        ...paging(scope, '/lists', query, slice),
      },
    ],
  };
}

export async function listsCsv(scope: Scope): Promise<Reply> {
  const { pager, cut } = await pagerOf(scope);
  refuseCut(cut);
  return csvReply<Row>(
    scope,
    'allow-and-deny',
    {
      list: (row) => row.list,
      kind: (row) => row.kind,
      value: (row) => row.value,
      note: (row) => row.note,
      created_at: (row) => new Date(row.created_at),
      expires_at: (row) => (row.expires_at === null ? null : new Date(row.expires_at)),
    },
    pager,
  );
}
