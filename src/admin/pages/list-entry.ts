import type { Reply } from '../../http/response.js';
import type { ListEntry, ListKey } from '../../risk/lists.js';
import { DAY, HOUR } from '../../support/time.js';
import { entryUnder, isSeen, resolveKey } from '../list-key.js';
import { FieldError } from '../params.js';
import type { Scope } from '../scope.js';
import { timeCell } from '../view/cells.js';
import { number, time } from '../view/format.js';
import {
  type Cell,
  factsOf,
  type Field,
  type Form,
  hiddenOf,
  type Page,
  type Panel,
  selectOf,
} from '../view/model.js';
import { seeOther } from './parts.js';

// One entry of the lists: its forms, and what they do.

type Kind = ListEntry['kind'];

export const KINDS: Record<Kind, string> = {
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
const ENDS = {
  hour: 'In an hour',
  day: 'In a day',
  week: 'In 7 days',
  month: 'In 30 days',
  year: 'In 365 days',
};
const END_MS = { hour: HOUR, day: DAY, week: 7 * DAY, month: 30 * DAY, year: 365 * DAY };
/** The shortest prefixes that need no question: a large network's, and a provider's. */
const WIDEST = { v4: 16, v6: 32 };

export const EFFECT = 'The lists decide assessments, and so the routes that have a policy.';

const REVIEW =
  'Review this entry: the denied visitor proved to be several browsers, and it covers them all. Deny the one that you meant again, then take the others off the list.';

export function stateCell(list: ListEntry['list'], needsReview = false): Cell {
  return needsReview ? { text: 'Denied: needs review', look: 'tag warn' } : LISTS[list];
}

function buttons(...lists: (keyof typeof BUTTONS)[]): Form['buttons'] {
  return lists.map((value) => ({ name: 'list', value, label: BUTTONS[value] }));
}

function termFields(note: string | null | undefined, keep: string | undefined): Field[] {
  return [
    {
      name: 'note',
      label: 'Note (optional)',
      type: 'text',
      maxLength: 255,
      value: note ?? undefined,
    },
    selectOf(
      'expires',
      'Expires',
      { ...(keep && { keep }), '': 'Never', ...ENDS },
      keep ? 'keep' : '',
    ),
  ];
}

const fieldsOf = ({ parts }: Scope, entry: ListEntry | undefined): Field[] =>
  termFields(entry?.note, entry?.expiresAt && time(entry.expiresAt, parts.config.calendar));

function form(
  scope: Scope,
  hidden: Record<string, string>,
  fields: Field[],
  choices: Form['buttons'],
): Form {
  const all = hiddenOf({ token: scope.formToken(), ...hidden });
  return { method: 'post', action: scope.link('/lists'), hidden: all, fields, buttons: choices };
}

function keyFields(kind?: Kind, id?: string): Field[] {
  return [
    selectOf('kind', 'Kind', KINDS, kind),
    { name: 'id', label: 'Address, range or id', type: 'text', value: id, required: true },
  ];
}

/** The form above the lists, filled in with the entry that the query names. */
export async function entryForm(scope: Scope): Promise<Form> {
  const [kind, value] = [scope.params.choice('kind', KINDS), scope.params.text('id')];
  const entry = kind && value ? await entryUnder(scope.parts, { kind, value }) : undefined;
  return form(
    scope,
    {},
    [...keyFields(kind, value), ...fieldsOf(scope, entry)],
    buttons('allow', 'deny', 'none'),
  );
}

/** For the page of a user, visitor or event: whether it is listed, and the form to change that. */
export async function listingPanel(scope: Scope, kind: Kind, id: string): Promise<Panel> {
  const entry = await entryUnder(scope.parts, { kind, value: id });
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
      Until: entry?.expiresAt && timeCell(entry.expiresAt),
      Note: entry?.note,
    }),
    form: form(
      scope,
      { kind, id, back: 'subject' },
      fieldsOf(scope, entry),
      entry ? buttons('allow', 'deny', 'none') : buttons('allow', 'deny'),
    ),
  };
}

/** The form alone, for input that was not acted on. */
export function entryPage(scope: Scope): Page {
  const { params, link } = scope;
  const keep = params.typed('expires') === 'keep' ? 'As before' : undefined;
  const fields = [...keyFields(), ...termFields(undefined, keep)];
  const kind = params.typed('back') && params.typed('kind');
  const from =
    kind === 'user' || kind === 'visitor'
      ? link(`/${kind}`, { id: params.typed('id') })
      : link('/lists');
  return {
    title: 'Allow or deny',
    section: 'lists',
    filter: {
      ...form(scope, params.pick('back'), fields, buttons('allow', 'deny', 'none')),
      cancel: { label: 'Cancel', url: from },
    },
    panels: [],
  };
}

/** A slip in a prefix length, such as /2 for /24, would decide for much of the internet. */
function hugeRangePage(scope: Scope, list: ListEntry['list'], range: string): Page | undefined {
  const [bits, v6] = [Number(range.split('/')[1]), range.includes(':')];
  if (bits >= (v6 ? WIDEST.v6 : WIDEST.v4) || scope.params.text('confirm') === range)
    return undefined;
  const hidden = { ...scope.params.pick('kind', 'note', 'expires'), id: range, confirm: range };
  const choice = {
    name: 'list',
    value: list,
    label: `${BUTTONS[list]} all of them`,
    kind: 'danger',
  } as const;
  return {
    title: `${BUTTONS[list]} this whole range?`,
    section: 'lists',
    panels: [
      {
        size: 'half',
        heading: 'It is very large',
        hint: `Nothing has been changed yet. One site’s network is usually a ${v6 ? '/48' : '/24'}.`,
        facts: factsOf({
          Typed: scope.params.text('id'),
          Range: { text: range, look: 'code' },
          Holds: v6
            ? `${number(2 ** (48 - bits))} networks of /48`
            : `${number(2 ** (32 - bits))} addresses`,
        }),
        form: {
          ...form(scope, hidden, [], [choice]),
          cancel: { label: 'Cancel', url: scope.link('/lists', scope.params.pick('kind', 'id')) },
        },
      },
    ],
  };
}

async function endOf({ params, parts }: Scope, key: ListKey): Promise<Date | undefined> {
  const end = params.choice('expires', { ...ENDS, keep: '' });
  if (end !== 'keep') return end && new Date(Date.now() + END_MS[end]);
  const expiresAt = (await entryUnder(parts, key))?.expiresAt;
  if (expiresAt) return expiresAt;
  throw new FieldError(
    ['expires'],
    'There is no such end to keep any more. Choose when the entry expires.',
  );
}

export async function changeList(scope: Scope): Promise<Reply | Page> {
  const { params, parts, actions, link } = scope;
  const [kind, list] = [params.choice('kind', KINDS), params.choice('list', BUTTONS)];
  if (!kind) throw new FieldError(['kind'], '“kind” is missing.');
  if (!list)
    throw new FieldError([], 'Nothing was changed. Press one of the buttons to choose a list.');
  const keys = await resolveKey(parts, kind, params.required('id'));
  const [key] = keys;
  let done: string = list;
  if (list === 'none') {
    if (!(await actions.unlist(keys))) done = 'unlisted';
  } else {
    const options = {
      note: params.text('note')?.trim() || undefined,
      expiresAt: await endOf(scope, key),
    };
    const question = kind === 'address' && hugeRangePage(scope, list, key.value);
    if (question) return question;
    await actions.list(list, key, options);
  }
  const seen = await isSeen(parts, key);
  if (seen && params.text('back') && (kind === 'user' || kind === 'visitor'))
    return seeOther(link(`/${kind}`, { id: key.value, done }));
  // With the entry named, the page warns of it and has it in its form.
  return seeOther(
    link('/lists', { done, ...(!seen && list !== 'none' && { kind, id: key.value }) }),
  );
}
