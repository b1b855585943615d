import { listActions, type LoggedAction as Row } from '../../actions/log.js';
import type { Reply } from '../../http/response.js';
import type { Action, Actor } from '../../model/action.js';
import type { Pager } from '../../reports/queries/paging.js';
import { csvReply } from '../csv.js';
import { cutMessages, namesOf, refuseCut } from '../directory.js';
import type { Scope } from '../scope.js';
import { subjectSearch } from '../typed.js';
import { Cells, NONE, textCell, timeCell } from '../view/cells.js';
import { counted, time } from '../view/format.js';
import { type Cell, type Page, selectOf, tableOf } from '../view/model.js';
import { KINDS } from './list-entry.js';
import { keyCell } from './lists.js';
import { dayFields, filterForm, PAGE_SIZE, paging } from './parts.js';
import { timesOf } from './record-filter.js';

const DID: Record<Action, string> = {
  allow: 'Allowed',
  deny: 'Denied',
  unlist: 'Unlisted',
  distrust: 'Distrusted',
  export: 'Exported',
  download: 'Downloaded',
  erase: 'Erased',
  prune: 'Pruned',
};
const LOOKS: Partial<Record<Action, Cell['look']>> = {
  allow: 'tag good',
  deny: 'tag bad',
  erase: 'tag warn',
  prune: 'tag warn',
};
const WAYS: Record<Actor['via'], string> = { admin: 'Admin', api: 'API', cli: 'Command line' };

async function pagerOf(scope: Scope): Promise<{ pager: Pager<Row>; cut: boolean }> {
  const { parts, params } = scope;
  const typed = params.text('q');
  // A subject's own page links to exactly its id: user 7 is not user 17.
  const exact = typed !== undefined && params.text('exact') !== undefined;
  const found = typed?.trim() && !exact ? await subjectSearch(parts, typed) : undefined;
  const filter = {
    action: params.choice('action', DID),
    actor: params.text('who')?.trim() || undefined,
    subject: exact ? { ids: [typed] } : found,
    ...timesOf(scope),
  };
  return {
    pager: (cursor, limit) => parts.database.read(() => listActions(filter, cursor, limit)),
    cut: found?.cut === true,
  };
}

function subjectCell(cells: Cells, { kind, value }: Row): Cell {
  if (kind === null) return NONE;
  if (value === null) return { text: `An erased ${kind}`, look: 'muted' };
  const cell = keyCell(cells, { kind, value });
  return { ...cell, note: [KINDS[kind], cell.note].filter(Boolean).join(' ') };
}

function detailCell({ parts }: Scope, { detail, note, expires_at }: Row): Cell {
  const [text, until] = [
    detail ?? note,
    expires_at === null ? undefined : `Until ${time(expires_at, parts.config.calendar)}`,
  ];
  return text ? { ...textCell(text, 255), note: until } : textCell(until);
}

export async function logPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const query = params.pick('who', 'action', 'q', 'exact', 'from', 'to');
  const { pager, cut } = await pagerOf(scope);
  const slice = await pager(params.cursor(), PAGE_SIZE);
  const userIds = slice.rows.map((row) => (row.kind === 'user' ? row.value : null));
  const cells = new Cells(link, await namesOf(parts, userIds), 22);
  const { retentionDays } = parts.config.privacy;
  const unnamed = slice.rows.some((row) => row.via === 'admin' && row.actor === null);
  const remedy = parts.passes ? 'Give adminLink() a staffName' : 'Set admin.staffName';
  return {
    title: 'Log',
    section: 'log',
    lead: `What was done in the admin, through the API and on the command line.${
      retentionDays === undefined ? '' : ` Kept for ${counted(retentionDays, 'day')}.`
    }`,
    actions: [{ label: 'Download CSV', url: link('/log.csv', query) }],
    messages: [
      ...cutMessages(cut),
      ...(unnamed && !parts.config.admin?.staffName
        ? [
            {
              message: `Some actions have no name. ${remedy} to see who acts.`,
              tone: 'warn' as const,
            },
          ]
        : []),
    ],
    filter: filterForm(scope, '/log', query, [
      { name: 'who', label: 'Who', type: 'search', value: query.who, maxLength: 255 },
      selectOf('action', 'Action', { '': 'Any', ...DID }, query.action),
      {
        name: 'q',
        label: 'Subject',
        type: 'search',
        value: query.q,
        placeholder: 'Address or id',
        maxLength: 255,
      },
      ...dayFields(query.from, query.to),
    ]),
    panels: [
      {
        table: tableOf(slice.rows, {
          Time: (row) => timeCell(row.created_at),
          Who: ({ actor, via }) => ({
            ...(actor === null
              ? { text: 'No name', look: 'muted' }
              : { ...textCell(actor, 255), href: link('/log', { who: actor }) }),
            note: WAYS[via],
          }),
          Action: ({ action }) => ({ text: DID[action], look: LOOKS[action] ?? 'tag' }),
          Subject: (row) => subjectCell(cells, row),
          Details: (row) => detailCell(scope, row),
        }),
        empty:
          Object.keys(query).length > 0
            ? 'No action matches. Loosen or clear the filters.'
            : 'Nothing yet. Changes to the lists, exports, downloads and erasures appear here.',
        ...paging(scope, '/log', query, slice),
      },
    ],
  };
}

export async function logCsv(scope: Scope): Promise<Reply> {
  const { pager, cut } = await pagerOf(scope);
  refuseCut(cut);
  return csvReply<Row>(
    scope,
    'log',
    {
      created_at: (row) => new Date(row.created_at),
      who: (row) => row.actor,
      via: (row) => row.via,
      action: (row) => row.action,
      kind: (row) => row.kind,
      value: (row) => row.value,
      expires_at: (row) => (row.expires_at === null ? null : new Date(row.expires_at)),
      details: (row) => row.detail ?? row.note,
    },
    pager,
  );
}
