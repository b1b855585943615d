import { originOf, type Page, parsed, pathOf, targetOf } from './page.js';

// By attribute: a field named "id" or "action" hides the form's property of that name.
const nameOf = (element: Element): string | null =>
  element.getAttribute('name') || element.getAttribute('id');

function formName(form: Element): string {
  const action = parsed(form.getAttribute('action') ?? '');
  return nameOf(form) || (action && originOf(action) + pathOf(action)) || 'form';
}

/** One report for each submission, which `clicks` and `interaction` share, and the forms left unsent. */
export function watchForms(
  page: Page,
  clicks: boolean,
  hadInput?: (form: HTMLFormElement) => boolean | undefined,
): void {
  /** The last field touched, in each form that has had input since it was last sent. */
  const unsent = new Map<Element, string>();

  page.on(['submit'], (event) => {
    const form = targetOf(event) as HTMLFormElement;
    const input = hadInput?.(form);
    if (!clicks && input === undefined) return;
    page.report('forms', 'submit', { form: clicks ? formName(form) : undefined, input });
    // The server may be about to assess the form's own request.
    if (input !== undefined) page.host.queue.sendNow();
  });
  if (!clicks) return;

  page.on(['input', 'focusin'], (event) => {
    const field = targetOf(event) as HTMLInputElement;
    const { form, type } = field;
    if (!form || /^(submit|button|reset|image)$/.test(type)) return;
    if (event.type === 'input' || unsent.has(form)) unsent.set(form, nameOf(field) || type);
  });
  // `form.submit()` and `new FormData(form)` fire only the second.
  page.on(['submit', 'formdata', 'reset'], (event) => unsent.delete(targetOf(event)));
  page.onHiding.push((why) => {
    // Someone who fetches a code from another tab comes back.
    if (why === 'hidden') return;
    for (const [form, field] of unsent) {
      page.report('forms', 'unsent', { form: formName(form), field });
    }
    unsent.clear();
  });
}
