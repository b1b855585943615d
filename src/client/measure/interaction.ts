import type { Page } from './page.js';

const FILLABLE =
  'input:not([type=hidden],[type=submit],[type=button],[type=image]),textarea,select';

function isAutofilled(form: Element): boolean {
  return [':autofill', ':-webkit-autofill'].some(
    (state) => CSS.supports(`selector(${state})`) && form.querySelector(state),
  );
}

/** Gives whether a person's input came before now, and nothing where that cannot be told. */
export function watchInteraction(page: Page): (form: HTMLFormElement) => boolean | undefined {
  // This covers the time before the script ran. A browser without it may have had input then.
  let real = (navigator.userActivation as UserActivation | undefined)?.hasBeenActive;
  let filled = false;
  // Screen readers, voice control and switches send a trusted click with no pointer or key.
  page.on(['pointerdown', 'touchstart', 'keydown', 'click'], (event) => {
    if (event.isTrusted) real = true;
  });
  // Password managers and dictation fill fields in this way, and may send the form too.
  page.on(['input', 'change'], () => (filled = true));
  // A form of hidden fields is a redirect, as to a payment or sign-in provider.
  return (form) =>
    real || (filled || isAutofilled(form) || !form.querySelector(FILLABLE) ? undefined : real);
}
