import { type Page, parsed, targetOf } from './page.js';
import type { Typing } from './typed.js';

// By attribute: a field named "id" or "action" hides the form's property of that name.
function nameOf(element: Element, { untyped, isEcho }: Typing): string {
  const name = element.getAttribute('name') || element.getAttribute('id') || '';
  return isEcho(name) ? untyped(name) : name;
}

function formName(form: Element, typing: Typing): string {
  const action = form.getAttribute('action') ?? '';
  // Without an action it is the page's path, in which a search may stand by now.
  const url = parsed(action);
  const address = url && typing.addressOf(url, action || url.pathname);
  return nameOf(form, typing) || address || 'form';
}

/** One report for each submission, which `clicks` and `interaction` share, and the forms left unsent. */
export function watchForms(
  page: Page,
  /** Only with `clicks`, which reports names. */
  typing: Typing | undefined,
  hadInput?: (form: HTMLFormElement) => boolean | undefined,
): void {
  /** The last field touched, in each form that has had input since it was last sent. */
  const unsent = new Map<Element, string>();

  page.on(['submit'], (event) => {
    const form = targetOf(event) as HTMLFormElement;
    const input = hadInput?.(form);
    if (!typing && input === undefined) return;
    page.report('forms', 'submit', { form: typing && formName(form, typing), input });
    // The server may be about to assess the form's own request.
    if (input !== undefined) page.host.queue.sendNow();
  });
  if (!typing) return;

  page.on(['input', 'focusin'], (event) => {
    const field = targetOf(event) as HTMLInputElement;
    const { form, type } = field;
    if (!form || /^(submit|button|reset|image)$/.test(type)) return;
    if (event.type === 'input' || unsent.has(form)) unsent.set(form, nameOf(field, typing) || type);
  });
  // `form.submit()` and `new FormData(form)` fire only the second.
  page.on(['submit', 'formdata', 'reset'], (event) => unsent.delete(targetOf(event)));
  page.onHiding.push((why) => {
    // Someone who fetches a code from another tab comes back.
    if (why === 'hidden') return;
    for (const [form, field] of unsent) {
      page.report('forms', 'unsent', { form: formName(form, typing), field });
    }
    unsent.clear();
  });
}
