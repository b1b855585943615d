import type { Reply } from '../../http/response.js';
import { beyond, type Pager, sliceOf, textPlace } from '../../reports/queries/paging.js';
import type { EntryRow as Row, ListEntry, ListTarget } from '../../risk/lists.js';
import { allOf, sql } from '../../storage/sql.js';
import { select } from '../../storage/work.js';
import { normalizeRange } from '../../support/address.js';
import { InputError } from '../../support/input-error.js';
import { csvReply } from '../csv.js';
import { namesOf } from '../directory.js';
import type { Scope } from '../scope.js';
import { Cells, textCell, timeCell } from '../view/cells.js';
import {
  type Cell,
  factsOf,
  type Field,
  type Form,
  hiddenOf,
  type Page,
  type Panel,
  selectOf,
  tableOf,
} from '../view/model.js';
import { messagesOf, PAGE_SIZE, paging, seeOther } from './parts.js';

type Kind = ListEntry['kind'];

const KINDS: Record<Kind, string> = {
  address: 'Address',
  user: 'User',
  visitor: 'Visitor',
  browser: 'Browser',
};
const LISTS: Record<ListEntry['list'], Cell> = {
  allow: { text: 'Allowed', look: 'tag good' },
  deny: { text: 'Denied', look: 'tag bad' },
};
const BUTTONS = { allow: 'Allow', deny: 'Deny', none: 'Take off the list' };
const NOTE: Field = { name: 'note', label: 'Note (optional)', type: 'text', maxLength: 255 };
const EFFECT = 'The lists decide assessments, and so the routes that have a policy.';

const REVIEW =
  'Review this entry: the denied visitor proved to be several browsers, and it covers them all. Deny the one that you meant again, then take the others off the list.';

const TO_REVIEW =
  'Some entries need a review: their visitor proved to be several browsers. Open each one to decide.';

export function stateCell(list: ListEntry['list'], needsReview = false): Cell {
  return needsReview ? { text: 'Denied: needs review', look: 'tag warn' } : LISTS[list];
}

function targetOf(kind: Kind, id: string): ListTarget {
  const targets = { user: { userId: id }, visitor: { visitorId: id }, browser: { browserId: id } };
  return kind === 'address' ? { ip: id } : targets[kind];
}

function buttons(...lists: (keyof typeof BUTTONS)[]): Form['buttons'] {
  return lists.map((value) => ({ name: 'list', value, label: BUTTONS[value] }));
}

/** For the page of a user, visitor or event: whether it is listed, and the form to change that. */
export async function listingPanel(scope: Scope, kind: Kind, id: string): Promise<Panel> {
  const [entry] = await scope.parts.risk.entries(targetOf(kind, id));
  return {
    heading: kind === 'browser' ? 'Allow or deny this browser' : 'Allow or deny',
    size: kind === 'browser' ? 'strip' : 'half',
    hint: entry?.needsReview
      ? REVIEW
      : kind === 'browser'
        ? `Only the holder of this cookie or token, and no look-alike. ${EFFECT}`
        : EFFECT,
    facts: factsOf({
      State: entry ? stateCell(entry.list, entry.needsReview) : 'On neither list',
      Since: entry && timeCell(entry.createdAt),
      Note: entry?.note,
    }),
    form: {
      method: 'post',
      action: scope.link('/lists'),
      hidden: hiddenOf({ token: scope.formToken(), kind, id, back: 'subject' }),
      fields: [{ ...NOTE, value: entry?.needsReview && (entry.note ?? undefined) }],
      buttons: entry
        ? buttons(entry.list === 'allow' || entry.needsReview ? 'deny' : 'allow', 'none')
        : buttons('allow', 'deny'),
    },
  };
}

function pagerOf({ parts }: Scope): Pager<Row> {
  return async (cursor, limit) => {
    const where = allOf([cursor !== undefined && beyond(textPlace(cursor), 'created_at', 'value')]);
    const rows = await parts.database.read(() =>
      select<Row>(sql`SELECT list, kind, value, note, created_at, split_from FROM fingerprint_list_entries
        WHERE ${where} ORDER BY created_at DESC, value DESC LIMIT ${limit + 1}`),
    );
    return sliceOf(rows, limit, (row) => [row.created_at, row.value]);
  };
}

export async function listsPage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const slice = await pagerOf(scope)(params.cursor(), PAGE_SIZE);
  const userIds = slice.rows.map((row) => (row.kind === 'user' ? row.value : null));
  const cells = new Cells(link, await namesOf(parts, userIds), 22);
  const unreviewed = await parts.database.read(() =>
    select(
      sql`SELECT 1 AS found FROM fingerprint_list_entries WHERE split_from IS NOT NULL LIMIT 1`,
    ),
  );
  const chosen = { kind: params.choice('kind', KINDS), id: params.text('id') };
  return {
    title: 'Allow and deny',
    section: 'lists',
    lead: `${EFFECT} Deny wins over allow.`,
    actions: [{ label: 'Download CSV', url: link('/lists.csv') }],
    messages: [
      ...(messagesOf(scope) ?? []),
      ...unreviewed.map(() => ({ message: TO_REVIEW, tone: 'warn' as const })),
    ],
    filter: {
      method: 'post',
      action: link('/lists'),
      hidden: hiddenOf({ token: scope.formToken() }),
      fields: [
        selectOf('kind', 'Kind', KINDS, chosen.kind),
        {
          name: 'id',
          label: 'Address, range or id',
          type: 'text',
          value: chosen.id,
          required: true,
        },
        NOTE,
      ],
      buttons: buttons('allow', 'deny', 'none'),
    },
    panels: [
      {
        table: tableOf(slice.rows, {
          List: (row) => stateCell(row.list, row.split_from !== null),
          Kind: (row) => ({ text: KINDS[row.kind] }),
          Who: ({ kind, value }) =>
            kind === 'address' || kind === 'browser'
              ? { text: value, look: 'code' }
              : cells[kind](value),
          Note: (row) => textCell(row.note, 255),
          Since: (row) => timeCell(row.created_at),
          Entry: ({ kind, value }) => ({
            text: 'Change',
            href: link('/lists', { kind, id: value }),
          }),
        }),
        empty: 'Both lists are empty. Add an entry above, or on the page of a user or visitor.',
        ...paging(scope, '/lists', {}, slice),
      },
    ],
  };
}

export function listsCsv(scope: Scope): Promise<Reply> {
  return csvReply<Row>(
    scope,
    'allow-and-deny',
    {
      list: (row) => row.list,
      kind: (row) => row.kind,
      value: (row) => row.value,
      note: (row) => row.note,
      created_at: (row) => new Date(row.created_at),
    },
    pagerOf(scope),
  );
}

export async function changeList({ params, parts: { risk }, link }: Scope): Promise<Reply> {
  const [kind, list] = [params.choice('kind', KINDS), params.choice('list', BUTTONS)];
  if (!kind || !list) throw new InputError('The form must name a kind and a list.');
  const id = params.required('id');
  if (kind === 'address' && normalizeRange(id) === null)
    throw new InputError('Give an address such as 192.0.2.7, or a range such as 192.0.2.0/24.');
  if (kind === 'visitor' && !/^[\w-]{1,22}$/.test(id))
    throw new InputError('That is no visitor id. Copy one from a visitor’s page.');
  if (kind === 'browser' && !/^[\w-]{22}$/.test(id))
    throw new InputError('That is no browser id. List a browser on the page of one of its events.');
  const back = params.text('back') !== undefined && (kind === 'user' || kind === 'visitor');
  const target = targetOf(kind, id);
  let done: string = list;
  if (list !== 'none') await risk[list](target, params.text('note'));
  else if (!(await risk.unlist(target))) done = 'unlisted';
  return seeOther(back ? link(`/${kind}`, { id, done }) : link('/lists', { done }));
}
