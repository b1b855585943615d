import { readBody } from '../http/body.js';
import { userIdText } from '../model/user-id.js';
import { listEntries } from '../reports/queries/entries.js';
import { type EntryOptions, type ListTarget, toEntry } from '../risk/lists.js';
import { oneOf as checkOneOf } from '../support/check.js';
import { InputError } from '../support/input-error.js';
import { clean } from '../support/text.js';
import { operation, type Operation } from './operation.js';
import type { OperationParts } from './operations.js';
import { boolean, instant, integer, oneOf, range, text } from './query.js';

// The lists, and a user's export and erasure. No key can use these until it is granted them.

const PAGE = 20;
const LISTS = ['allow', 'deny'] as const;
const TARGET = {
  userId: text(255),
  visitorId: text(22),
  browserId: text(22),
  eventId: text(64),
  ip: range,
};

function entryOptionsOf(note: unknown, end: unknown): EntryOptions {
  const expiresAt = typeof end === 'string' ? instant.read(end) : undefined;
  if (end !== undefined && end !== null && !expiresAt)
    throw new InputError('expiresAt must be a time with its zone, such as 2030-01-31T12:00:00Z.');
  return { note: (note ?? undefined) as string | undefined, expiresAt };
}

export function actionOperations({ database, privacy, risk }: OperationParts): Operation[] {
  return [
    operation({
      name: 'listEntries',
      summary: 'The allow and deny entries in force, newest first; or the entry of one target',
      method: 'GET',
      path: '/lists',
      needs: 'lists',
      query: {
        list: oneOf(LISTS),
        ...TARGET,
        limit: integer(1, 100),
        cursor: { ...text(2000), expected: 'the nextCursor of an earlier page' },
      },
      returns: 'ListEntryPage',
      async run({ query: { list, limit = PAGE, cursor, ...target } }) {
        const keys =
          Object.keys(target).length > 0 ? await risk.keysOf(target as ListTarget) : undefined;
        const { rows, nextCursor } = await database.read(() =>
          listEntries({ list, keys }, cursor, limit),
        );
        return { items: rows.map(toEntry), nextCursor };
      },
    }),
    operation({
      name: 'putEntry',
      summary: 'Allow or deny one target, replacing the entry that it has',
      method: 'POST',
      path: '/lists',
      needs: 'lists',
      accepts: 'NewListEntry',
      returns: 'ListEntry',
      async run({ req, actions }) {
        const { list, note, expiresAt, ...target } = await readBody(req);
        const unknown = Object.keys(target).filter((name) => !Object.hasOwn(TARGET, name));
        if (unknown.length > 0)
          throw new InputError(`Unknown field: ${clean(unknown.join(', '), 200)}.`);
        checkOneOf(...LISTS)(list, 'list');
        const [key] = await risk.keysOf(target as ListTarget);
        return actions.list(list as (typeof LISTS)[number], key, entryOptionsOf(note, expiresAt));
      },
    }),
    operation({
      name: 'removeEntry',
      summary: 'Take one target off its list',
      method: 'DELETE',
      path: '/lists',
      needs: 'lists',
      query: TARGET,
      returns: 'Unlisting',
      run: async ({ query, actions }) => ({
        removed: await actions.unlist(await risk.keysOf(query as ListTarget)),
      }),
    }),
    operation({
      name: 'exportUser',
      summary: 'Everything held on a user',
      method: 'GET',
      path: '/users/:id/export',
      needs: 'export',
      returns: 'UserExport',
      finds: 'user',
      async run({ id, actions }) {
        const subject = { userId: userIdText(id) };
        const data = await privacy.export(subject);
        return (await actions.exported(subject)) ? data : null;
      },
    }),
    operation({
      name: 'eraseUser',
      summary: 'Erase everything held on a user; hit totals stay',
      method: 'DELETE',
      path: '/users/:id',
      needs: 'erase',
      query: { keepDenied: boolean },
      returns: 'Erasure',
      finds: 'user',
      async run({ id, query, actions }) {
        const { held, removed } = await actions.erase({ userId: userIdText(id) }, query);
        return held ? { removed } : null;
      },
    }),
  ];
}
