import type { Reply } from '../../http/response.js';
import { isHeld } from '../../privacy/held.js';
import { holdingsOf, wholeVisitors } from '../../privacy/holdings.js';
import type { CheckedSubject } from '../../privacy/subject.js';
import { InputError } from '../../support/input-error.js';
import { attachment } from '../csv.js';
import { namesOf } from '../directory.js';
import type { Params } from '../params.js';
import type { Scope } from '../scope.js';
import { Cells } from '../view/cells.js';
import { number } from '../view/format.js';
import { factsOf, hiddenOf, type Page } from '../view/model.js';
import { notFound } from './history.js';
import { seeOther } from './parts.js';

const ALSO = {
  user: 'This removes the user’s sessions, events, trusted browsers and list entry, and all that was recorded of the browsers that nobody else has signed in on. Look-alikes keep theirs.',
  visitor:
    'This removes the visitor with its sessions, events and list entry, also where a user was signed in.',
};

function subjectOf(params: Params): {
  kind: 'user' | 'visitor';
  id: string;
  subject: CheckedSubject;
} {
  const [kind, id] = [params.choice('kind', ALSO), params.required('id')];
  if (!kind) throw new InputError('“kind” is missing.');
  return { kind, id, subject: kind === 'user' ? { userId: id } : { visitorId: id } };
}

export async function exportSubject({ params, parts, actions, delivered }: Scope): Promise<Reply> {
  const { kind, subject } = subjectOf(params);
  const data = await parts.privacy.export(subject);
  // An empty file for a mistyped id would pass for an answer.
  const held = await (delivered ? actions.exported(subject) : parts.privacy.holds(subject));
  if (!held) throw notFound(kind);
  const body = JSON.stringify(data, null, 2);
  return { status: 200, headers: attachment(`${kind}-export.json`, 'application/json'), body };
}

export async function confirmErasePage(scope: Scope): Promise<Page> {
  const { parts, params, link } = scope;
  const { kind, id, subject } = subjectOf(params);
  const { sessions, browsers } = await parts.read(() => holdingsOf(subject));
  const visitors = wholeVisitors(browsers);
  if (!(await parts.read(() => isHeld(subject)))) throw notFound(kind);
  const cells = new Cells(link, await namesOf(parts, [subject.userId ?? null]), 64);
  return {
    title: `Erase this ${kind}?`,
    panels: [
      {
        size: 'half',
        heading: 'This cannot be undone',
        hint: `${ALSO[kind]} Hit totals stay, and so does your app’s own account data.`,
        facts: factsOf({
          [kind === 'user' ? 'User' : 'Visitor']: cells[kind](id),
          Sessions: number(sessions.length),
          Visitors: kind === 'user' ? number(visitors.length) : null,
        }),
        form: {
          method: 'post',
          action: link('/erase'),
          hidden: hiddenOf({ token: scope.formToken(), kind, id }),
          buttons: [{ label: 'Erase for good', kind: 'danger', name: 'confirm', value: 'yes' }],
          cancel: { label: 'Cancel', url: link(`/${kind}`, { id }) },
        },
      },
    ],
  };
}

export async function erase({ params, actions, link }: Scope): Promise<Reply> {
  const { kind, id, subject } = subjectOf(params);
  if (params.text('confirm') !== 'yes') return seeOther(link('/erase', { kind, id }));
  const { held } = await actions.erase(subject);
  return seeOther(link(kind === 'user' ? '/users' : '', { done: held ? 'erased' : 'unknown' }));
}
