import { webUrl } from '../http/origin.js';
import { normalizeAddress, normalizeRange } from '../support/address.js';
import { InputError } from '../support/input-error.js';
import { clean, isClean } from '../support/text.js';

/** One definition serves the parser, its error message and the OpenAPI document. */
export interface Parameter<T = unknown> {
  schema: object;
  expected: string;
  required?: true;
  /** Nothing if the text is malformed. */
  read(text: string): T | undefined;
}

export type Parameters = Record<string, Parameter>;
export type Values<P extends Parameters> = { [K in keyof P]?: ReturnType<P[K]['read']> };

export function text(maxLength: number): Parameter<string> {
  return {
    schema: { type: 'string', minLength: 1, maxLength },
    expected: `1 to ${maxLength} printable characters`,
    read: (value) => (value !== '' && isClean(value, maxLength) ? value : undefined),
  };
}

export function oneOf<T extends string>(values: readonly T[]): Parameter<T> {
  return {
    schema: { type: 'string', enum: values },
    expected: `one of ${values.join(', ')}`,
    read: (value) => values.find((one) => one === value),
  };
}

export function integer(minimum: number, maximum: number): Parameter<number> {
  return {
    schema: { type: 'integer', minimum, maximum },
    expected: `a whole number from ${minimum} to ${maximum}`,
    read: (value) =>
      /^\d+$/.test(value) && +value >= minimum && +value <= maximum ? +value : undefined,
  };
}

export const boolean: Parameter<boolean> = {
  schema: { type: 'boolean' },
  expected: 'true or false',
  read: (value) => (value === 'true' || value === 'false' ? value === 'true' : undefined),
};

export const url: Parameter<string> = {
  schema: { type: 'string' },
  expected: 'an absolute http(s) URL, percent-encoded',
  read: (value) => webUrl(value) && value,
};

export const address: Parameter<string> = {
  schema: { type: 'string' },
  expected: 'an IP address',
  read: (value) => normalizeAddress(value) ?? undefined,
};

export const range: Parameter<string> = {
  schema: { type: 'string' },
  expected: 'an IP address or a CIDR range',
  read: (value) => (normalizeRange(value) === null ? undefined : value),
};

// A time without a zone would mean something else on each server.
const INSTANT = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|[+-]\d\d:\d\d))?$/i;

export const instant: Parameter<Date> = {
  schema: { type: 'string', anyOf: [{ format: 'date-time' }, { format: 'date' }] },
  expected: 'a UTC date or a time with its zone, such as 2030-01-31T12:00:00Z (write + as %2B)',
  read(value) {
    const [day, date] = [INSTANT.exec(value)?.[1], new Date(value)];
    // Date takes 30 February for a day in March.
    return day && !isNaN(+date) && new Date(day).toISOString().startsWith(day) ? date : undefined;
  },
};

/** A mistyped filter must not widen the result, so nothing is ignored. */
export function readQuery<P extends Parameters>(query: URLSearchParams, parameters: P): Values<P> {
  const known = Object.keys(parameters);
  const unknown = [...new Set(query.keys())].filter((name) => !known.includes(name));
  const problems: string[] = [];
  if (unknown.length > 0) {
    const names = clean(unknown.join(', '), 200);
    problems.push(
      `Unknown query parameter: ${names}. This route takes ${known.join(', ') || 'none'}.`,
    );
  }
  const values: Record<string, unknown> = {};
  for (const [name, parameter] of Object.entries(parameters)) {
    const [given, repeat] = query.getAll(name);
    if (given === undefined && !parameter.required) continue;
    values[name] = given === undefined ? undefined : parameter.read(given);
    if (repeat !== undefined) problems.push(`${name} must be given once.`);
    else if (values[name] === undefined) problems.push(`${name} must be ${parameter.expected}.`);
  }
  if (problems.length > 0) throw new InputError(problems.join(' '));
  return values as Values<P>;
}
