import { isStoredUser } from '../reports/queries/history.js';
import { idsStarting, isStoredBrowser, usersSpelledLike } from '../reports/queries/ids.js';
import { planSearch, SEARCH_LIMITS } from '../reports/queries/search.js';
import { entriesOf, type ListEntry, type ListKey } from '../risk/lists.js';
import { normalizeRange } from '../support/address.js';
import { InputError } from '../support/input-error.js';
import { findUsers } from './directory.js';
import { FieldError } from './params.js';
import type { AdminParts } from './scope.js';
import { asStored, unshortened } from './typed.js';

// From what was typed into a list's form to whom it means.

const SUGGESTIONS = 3;

const fault = (message: string): FieldError => new FieldError(['id'], message);

export async function entryUnder(parts: AdminParts, key: ListKey): Promise<ListEntry | undefined> {
  return (await parts.database.read(() => entriesOf([key])))[0];
}

async function completed(
  parts: AdminParts,
  kind: 'user' | 'visitor',
  start: string,
): Promise<string> {
  const [id, other] = await parts.read(() => idsStarting(kind, start, 2));
  if (id === undefined)
    throw fault(`No ${kind} id starts with this. Copy the whole id from the ${kind}’s page.`);
  if (other !== undefined) throw fault(`Several ${kind} ids start with this. Give more of it.`);
  return id;
}

async function valueOf(parts: AdminParts, kind: ListKey['kind'], typed: string): Promise<string> {
  // A user id may really end in a space, and an entry that is wrong must stay removable.
  if (await entryUnder(parts, { kind, value: typed })) return typed;
  const [text, start] = [typed.trim(), unshortened(typed)];
  if (kind === 'user') {
    if (await parts.read(() => isStoredUser(typed))) return typed;
    if (start === '') throw fault('“id” is missing.');
    return text.endsWith('…') ? completed(parts, kind, start) : text;
  }
  if (kind === 'browser') {
    if (/^[\w-]{22}$/.test(text)) return text;
    throw fault('That is no browser id. List a browser on the page of one of its events.');
  }
  if (/^[\w-]{20,22}$/.test(text)) return text;
  if (/^[\w-]{6,22}$/.test(start)) return completed(parts, 'visitor', start);
  throw fault('That is no visitor id. Give at least the first six characters of one.');
}

/** The key to list under, and then any other that it may be listed under. */
export async function resolveKey(
  parts: AdminParts,
  kind: ListKey['kind'],
  typed: string,
): Promise<[ListKey, ...ListKey[]]> {
  if (kind !== 'address') return [{ kind, value: await valueOf(parts, kind, typed) }];
  if (normalizeRange(typed) !== null) return parts.risk.keysOf({ ip: typed });
  throw fault('Give an address such as 192.0.2.7, or a range such as 192.0.2.0/24.');
}

/** False only if it is known that no stored record matches. */
export async function isSeen(parts: AdminParts, { kind, value }: ListKey): Promise<boolean> {
  const { read, config } = parts;
  if (kind === 'user') return read(() => isStoredUser(value));
  if (kind === 'visitor') return (await parts.visitors.get(value)) !== null;
  if (kind === 'browser') return read(() => isStoredBrowser(value));
  if (config.privacy.ip === 'none') return true;
  const search = { by: 'ip', text: asStored(config, value) } as const;
  try {
    return (
      (await read(() => planSearch(search, { ...SEARCH_LIMITS, matches: 0 }))).matches === undefined
    );
  } catch (error) {
    if (error instanceof InputError) return true;
    throw error;
  }
}

/** For an entry that matches nobody. Ids are told apart by case, so a near one is only suggested. */
export async function unseenWarning(parts: AdminParts, { kind, value }: ListKey): Promise<string> {
  const warning = `No recorded ${kind} matches “${value}”, so check it. The entry applies if one ever does.`;
  if (kind !== 'user') return warning;
  const spelled = await parts.database.read(() => usersSpelledLike(value, SUGGESTIONS));
  const named = await findUsers(parts, value).then(
    ({ ids }) => ids,
    () => [],
  );
  const near = [...new Set([...spelled, ...named])]
    .filter((id) => id !== value)
    .slice(0, SUGGESTIONS);
  return near.length > 0
    ? `${warning} Did you mean ${near.map((id) => `“${id}”`).join(' or ')}?`
    : warning;
}
