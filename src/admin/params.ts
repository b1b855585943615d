import { StatusError } from '../http/status-error.js';
import { parseDay } from '../support/calendar.js';
import { isClean } from '../support/text.js';

/** A fault in these fields. In the message, “name” is shown as that field's label. */
export class FieldError extends StatusError {
  constructor(
    readonly fields: readonly string[],
    message: string,
    status = 400,
  ) {
    super(status, 'invalid_request', message);
  }
}

/** Reads a query or a form. An empty value is an absent one, as forms send every field. */
export class Params {
  constructor(private readonly values: URLSearchParams) {}

  text(name: string, max = 255): string | undefined {
    // What is copied from a table or a terminal comes with these, and no stored text has them.
    const value = this.values.get(name)?.replace(/^[\t\r\n]+|(?<![\t\r\n])[\t\r\n]+$/g, '');
    if (value && !isClean(value, max))
      throw new FieldError([name], `“${name}” must be at most ${max} printable characters.`);
    return value || undefined;
  }

  required(name: string): string {
    const value = this.text(name);
    if (value === undefined) throw new FieldError([name], `“${name}” is missing.`);
    return value;
  }

  /** One of the keys of `choices`. */
  choice<K extends string>(name: string, choices: Record<K, unknown>): K | undefined {
    const value = this.text(name);
    if (value !== undefined && !Object.hasOwn(choices, value))
      throw new FieldError([name], `“${name}” must be one of: ${Object.keys(choices).join(', ')}.`);
    return value as K | undefined;
  }

  count(name: string): number | undefined {
    const value = this.text(name);
    if (value !== undefined && !/^\d{1,9}$/.test(value))
      throw new FieldError([name], `“${name}” must be a whole number of up to nine digits.`);
    return value === undefined ? undefined : Number(value);
  }

  /** `from` and `to` as days since 1970. Both days are included. */
  days(): { from: number | undefined; to: number | undefined } {
    const [from, to] = [this.day('from'), this.day('to')];
    if (from !== undefined && to !== undefined && from > to)
      throw new FieldError(['from', 'to'], 'The first day must not be after the last.');
    return { from, to };
  }

  cursor(): string | undefined {
    return this.text('cursor', 2000);
  }

  /** The named values that are given, for a link that keeps them. */
  pick(...names: string[]): Record<string, string> {
    return Object.fromEntries([...this.values].filter(([k, value]) => value && names.includes(k)));
  }

  /** As it was sent, unchecked. */
  typed(name: string): string | undefined {
    return this.values.get(name) ?? undefined;
  }

  /** Without the named values, or else without any. Nothing if that changes nothing. */
  without(names?: readonly string[]): Params | undefined {
    const kept = [...this.values].filter(([name]) => names?.includes(name) === false);
    return kept.length < this.values.size ? new Params(new URLSearchParams(kept)) : undefined;
  }

  private day(name: string): number | undefined {
    const value = this.text(name);
    if (value === undefined) return undefined;
    const day = parseDay(value);
    if (!day)
      throw new FieldError(
        [name],
        `“${name}” must be a date after 1970-01-01, written as YYYY-MM-DD.`,
      );
    return day;
  }
}
