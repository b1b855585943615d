import { userIdText } from '../model/user-id.js';
import { clean } from '../support/text.js';
import { within } from '../support/time.js';
import { FieldError } from './params.js';
import type { AdminParts } from './scope.js';
import type { Page } from './view/model.js';

// The host's own knowledge of its users.

const TIMEOUT_MS = 3000;
const MAX_FOUND_USERS = 1000;

export type Names = ReadonlyMap<string, string>;

/** If the host fails, the page shows ids. */
export async function namesOf(
  { config, reporter }: AdminParts,
  userIds: readonly (string | null)[],
): Promise<Names> {
  const ask = config.admin?.userNames;
  const ids = [...new Set(userIds)].filter((id) => id !== null);
  if (!ask || ids.length === 0) return new Map();
  try {
    const names = await within(TIMEOUT_MS, 'it', Promise.resolve(ask(ids)));
    const given = Object.entries(names).filter(([, name]) => name && typeof name === 'string');
    return new Map(given.map(([id, name]) => [id, clean(name, 255)]));
  } catch (error) {
    reporter.failure('admin.userNames failed', error);
    return new Map();
  }
}

/** A search that fails or is `cut` must not pass for one that found everybody. */
export async function findUsers(
  { config, reporter }: AdminParts,
  text: string,
): Promise<{ ids: string[]; cut: boolean }> {
  const ask = config.admin?.findUsers;
  if (!ask) return { ids: [], cut: false };
  try {
    const found = await within(TIMEOUT_MS, 'it', Promise.resolve(ask(text)));
    return {
      ids: found.slice(0, MAX_FOUND_USERS).map(userIdText),
      cut: found.length > MAX_FOUND_USERS,
    };
  } catch (error) {
    reporter.failure('admin.findUsers failed', error);
    throw new FieldError(['q'], 'The app’s user search failed. Try again later.', 503);
  }
}

const CUT = `Over ${MAX_FOUND_USERS} users match`;

export function cutMessages(cut: boolean): NonNullable<Page['messages']> {
  const message = `${CUT} by name, so not all are shown. Search for a longer text.`;
  return cut ? [{ message, tone: 'warn' }] : [];
}

/** A file cannot say that it is not whole. */
export function refuseCut(cut: boolean): void {
  if (cut)
    throw new FieldError(['q'], `${CUT}, so the file would lack some. Search for a longer text.`);
}
