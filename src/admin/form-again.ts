import { InputError } from '../support/input-error.js';
import { clean } from '../support/text.js';
import { FieldError, type Params } from './params.js';
import type { Scope } from './scope.js';
import type { Field, Form, Page } from './view/model.js';

// A page needs no code of its own for bad input: it throws, and is asked again without that input.

const MAX_FAULTS = 8;
const MAX_SHOWN = 2048;

export function isInputFault(error: unknown): error is Error {
  return error instanceof FieldError || error instanceof InputError;
}

function refilled(form: Form, params: Params, faulty: readonly string[]): Form {
  const fields = form.fields?.map((field): Field => {
    const [typed, invalid] = [params.typed(field.name), faulty.includes(field.name)];
    if (typed === undefined) return { ...field, invalid };
    const options = field.select?.options.map((one) => ({ ...one, selected: one.value === typed }));
    return {
      ...field,
      invalid,
      value: clean(typed, MAX_SHOWN),
      // A field for dates or numbers would hide what is none.
      type: invalid && field.type && !/^\d{4}-\d\d-\d\d$/.test(typed) ? 'text' : field.type,
      select: options && { options },
    };
  });
  return { ...form, fields };
}

/** The page with the cause on top, and with what was typed in its form. */
export function withFault(page: Page, params: Params, fault: Error): Page {
  const { filter, period } = page;
  const faulty = fault instanceof FieldError ? fault.fields : [];
  const fields = [...(filter?.fields ?? []), ...(period?.custom.fields ?? [])];
  const message = fault.message.replace(/^“(\w+)”/, (whole, name) => {
    const field = fields.find((one) => one.name === name);
    return field ? `“${field.label}”` : whole;
  });
  return {
    ...page,
    messages: [{ message, tone: 'bad' }],
    filter: filter && refilled(filter, params, faulty),
    period: period && { ...period, custom: refilled(period.custom, params, faulty) },
  };
}

/** A page's filter with the cause, and no results: they would answer another question. */
export async function filterAgain(
  scope: Scope,
  pageOf: (scope: Scope) => Promise<Page | undefined>,
  fault: Error,
): Promise<Page | undefined> {
  let [params, error]: [Params | undefined, unknown] = [scope.params, fault];
  for (let faults = 0; faults < MAX_FAULTS && isInputFault(error); faults++) {
    const suspects = error instanceof FieldError ? error.fields : ['from', 'to', 'cursor'];
    params = params.without(suspects) ?? params.without();
    if (!params) break;
    try {
      const page = await pageOf({ ...scope, params });
      if (!page?.filter && !page?.period) break;
      const { title, section, filter, period } = page;
      return withFault({ title, section, filter, period, panels: [] }, scope.params, fault);
    } catch (next) {
      error = next;
    }
  }
  return undefined;
}
