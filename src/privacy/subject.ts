import { type UserId, userIdText } from '../model/user-id.js';
import { InputError } from '../support/input-error.js';
import { isClean, isObject } from '../support/text.js';

export type Subject = { userId: UserId } | { visitorId: string };
export type CheckedSubject =
  { userId: string; visitorId?: undefined } | { visitorId: string; userId?: undefined };

export function checkSubject(subject: Subject): CheckedSubject {
  const { userId, visitorId } = isObject(subject) ? (subject as Record<string, unknown>) : {};
  if (userId !== undefined && visitorId === undefined) return { userId: userIdText(userId) };
  if (typeof visitorId === 'string' && userId === undefined) return { visitorId };
  throw new InputError('A subject is { userId } or { visitorId }.');
}

/** As the lists and the log name it. */
export function keyOfSubject({ userId, visitorId }: CheckedSubject): {
  kind: 'user' | 'visitor';
  value: string;
} {
  if (userId !== undefined) return { kind: 'user', value: userId };
  // Any text may be given for a visitor, and not every text can be sent to a database.
  return { kind: 'visitor', value: isClean(visitorId, 22) ? visitorId : '' };
}
