import { StatusError } from '../http/status-error.js';
import { userIdText } from '../model/user-id.js';
import { clean } from '../support/text.js';
import { within } from '../support/time.js';
import type { AdminParts } from './scope.js';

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

/** A search that fails or is cut must not pass for one that found everybody. */
export async function findUsers({ config, reporter }: AdminParts, text: string): Promise<string[]> {
  const ask = config.admin?.findUsers;
  if (!ask) return [];
  let ids: string[];
  try {
    ids = (await within(TIMEOUT_MS, 'it', Promise.resolve(ask(text)))).map(userIdText);
  } catch (error) {
    reporter.failure('admin.findUsers failed', error);
    throw new StatusError(503, 'unavailable', 'The app’s user search failed. Try again later.');
  }
  if (ids.length <= MAX_FOUND_USERS) return ids;
  const message = `Over ${MAX_FOUND_USERS} users match. Search for a longer text.`;
  throw new StatusError(400, 'invalid_request', message);
}
