import { InputError } from '../support/input-error.js';
import { isClean } from '../support/text.js';

export type UserId = string | number | bigint;

/** A user id as it is stored. One that does not fit is refused: cutting could merge two users. */
export function userIdText(id: unknown): string {
  const numeric = typeof id === 'bigint' || (typeof id === 'number' && Number.isFinite(id));
  const text = typeof id === 'string' || numeric ? String(id) : '';
  if (text === '' || !isClean(text, 255)) {
    throw new InputError(
      'A user id must be a number, a bigint or a string of 1 to 255 printable characters.',
    );
  }
  return text;
}
