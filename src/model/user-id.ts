import { InputError } from '../support/input-error.js';
import { isClean, isObject } from '../support/text.js';

/** The last is MongoDB's ObjectId. */
export type UserId = string | number | bigint | { toHexString(): string };

/** A user id as it is stored. One that does not fit is refused: cutting could merge two users. */
export function userIdText(given: unknown): string {
  const objectId = isObject(given) && typeof given.toHexString === 'function';
  const id = objectId ? (given as { toHexString(): unknown }).toHexString() : given;
  const numeric = typeof id === 'bigint' || (typeof id === 'number' && Number.isFinite(id));
  const text = typeof id === 'string' || numeric ? String(id) : '';
  if (text === '' || !isClean(text, 255)) {
    throw new InputError(
      'A user id must be a number, a bigint, an ObjectId or a string of 1 to 255 printable characters.',
    );
  }
  return text;
}
