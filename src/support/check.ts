import { InputError } from './input-error.js';
import { isObject } from './text.js';

/** Throws an InputError that names the value and what it should be. */
export type Check = (value: unknown, name: string) => void;

export function is(expected: string, test: (value: unknown) => boolean): Check {
  return (value, name) => {
    if (!test(value)) throw new InputError(`${name} must be ${expected}.`);
  };
}

export const boolean = is('true or false', (value) => typeof value === 'boolean');
export const callback = is('a function', (value) => typeof value === 'function');
export const text = is('a non-empty string', (value) => typeof value === 'string' && value !== '');
export const date = is('a valid Date', (value) => value instanceof Date && !isNaN(+value));

export function number(min: number, max: number): Check {
  return is(`a number from ${min} to ${max}`, (v) => typeof v === 'number' && v >= min && v <= max);
}

export function integer(min: number, max: number): Check {
  return is(
    `a whole number from ${min} to ${max}`,
    (v) => typeof v === 'number' && Number.isInteger(v) && v >= min && v <= max,
  );
}

export function matching(pattern: RegExp, expected: string): Check {
  return is(expected, (value) => typeof value === 'string' && pattern.test(value));
}

export function oneOf(...values: readonly string[]): Check {
  const expected = `one of ${values.map((value) => `'${value}'`).join(', ')}`;
  return is(expected, (value) => values.includes(value as string));
}

export function listOf(item: Check): Check {
  return (value, name) => {
    is('an array', Array.isArray)(value, name);
    (value as unknown[]).forEach((one, i) => item(one, `${name}[${i}]`));
  };
}

export function recordOf(item: Check): Check {
  return (value, name) => {
    is('an object', isObject)(value, name);
    for (const [key, one] of Object.entries(value as object)) item(one, `${name}.${key}`);
  };
}

/** An object with no keys but these. A key that is `undefined` counts as absent. */
export function shape(checks: Record<string, Check>, required: readonly string[] = []): Check {
  return (value, name) => {
    is('an object', isObject)(value, name);
    const given = value as Record<string, unknown>;
    for (const key of new Set([...Object.keys(given), ...required])) {
      if (!Object.hasOwn(checks, key)) {
        const known = Object.keys(checks).join(', ');
        throw new InputError(`${name}.${key} is unknown. Remove it, or use one of: ${known}.`);
      }
      if (given[key] !== undefined || required.includes(key))
        checks[key]?.(given[key], `${name}.${key}`);
    }
  };
}
