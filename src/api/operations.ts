import type { FingerprintEventService } from '../events/event.service.js';
import { FILTER_DECISIONS } from '../events/verdict-filter.js';
import { MAX_FEED_LIMIT } from '../events/feed.js';
import type { HitCountService } from '../hits/hit-count.service.js';
import { readBody } from '../http/body.js';
import { BOT_CLASSES, type FingerprintEvent, KINDS } from '../model/event.js';
import type { RiskService } from '../policies/risk.service.js';
import type { PrivacyService } from '../privacy/privacy.service.js';
import type { RecordWriter } from '../recording/store.js';
import type { UserSessionService } from '../sessions/user-session.service.js';
import type { Database } from '../storage/database.js';
import { raw } from '../storage/sql.js';
import { select } from '../storage/work.js';
import { InputError } from '../support/input-error.js';
import { clean } from '../support/text.js';
import { within } from '../support/time.js';
import type { VisitorService } from '../visitors/visitor.service.js';
import { operation, type Operation } from './operation.js';
import { address, boolean, instant, integer, oneOf, text, url } from './query.js';

const HEALTH_MS = 2000;

function checkChanges(body: Record<string, unknown>): void {
  const names = Object.keys(body);
  const unknown = names.filter((name) => name !== 'linkedId' && name !== 'tags');
  if (names.length > 0 && unknown.length === 0) return;
  const cause = unknown.length > 0 ? `Unknown field: ${clean(unknown.join(', '), 200)}. ` : '';
  throw new InputError(`${cause}Send linkedId, tags or both, as application/json.`);
}

export interface OperationParts {
  database: Database;
  writer: RecordWriter;
  events: FingerprintEventService;
  hits: HitCountService;
  privacy: PrivacyService;
  risk: RiskService;
  sessions: UserSessionService;
  visitors: VisitorService;
}

export function dataOperations(parts: OperationParts): Operation[] {
  const { database, writer, events, hits, risk, sessions, visitors } = parts;
  const assessed = async (event: FingerprintEvent | null): Promise<object | null> =>
    event && { ...event, assessment: await risk.assess(event.id) };

  return [
    operation({
      name: 'listEvents',
      summary: 'Events that match every filter, newest first',
      method: 'GET',
      path: '/events',
      query: {
        kind: oneOf(KINDS),
        userId: text(255),
        visitorId: text(256),
        linkedId: text(256),
        url,
        ip: address,
        name: text(128),
        bot: oneOf(BOT_CLASSES),
        crawler: text(64),
        decision: oneOf(FILTER_DECISIONS),
        reportOnly: boolean,
        rule: text(256),
        reason: text(256),
        before: instant,
        after: instant,
        limit: integer(1, 100),
        cursor: { ...text(64), expected: 'the nextCursor of an earlier page' },
      },
      returns: 'EventPage',
      run: ({ query }) => events.list(query),
    }),
    operation({
      name: 'followEvents',
      summary: 'Every event once, in the order of storing; carry on from nextCursor, now or later',
      method: 'GET',
      path: '/feed',
      query: {
        limit: integer(1, MAX_FEED_LIMIT),
        cursor: { ...text(64), expected: 'the nextCursor of an earlier page of the feed' },
      },
      returns: 'FeedPage',
      run: ({ query }) => events.feed(query),
    }),
    operation({
      name: 'getEvent',
      summary: 'One event, with its risk assessment',
      method: 'GET',
      path: '/events/:id',
      returns: 'AssessedEvent',
      finds: 'event',
      run: async ({ id }) => assessed(await events.get(id)),
    }),
    operation({
      name: 'updateEvent',
      summary: "Replace an event's linkedId or tags; null clears one",
      method: 'PATCH',
      path: '/events/:id',
      accepts: 'EventChanges',
      returns: 'AssessedEvent',
      finds: 'event',
      async run({ id, req }) {
        const body = await readBody(req);
        checkChanges(body);
        return assessed(await events.update(id, body));
      },
    }),
    operation({
      name: 'getVisitor',
      summary: 'One visitor, with the users who signed in on it and its look-alikes',
      method: 'GET',
      path: '/visitors/:id',
      returns: 'Visitor',
      finds: 'visitor',
      async run({ id }) {
        const visitor = await visitors.get(id);
        if (!visitor) return null;
        const lookAlikeIds = (await visitors.lookAlikesOf(id)).map((other) => other.id);
        return { ...visitor, userIds: await visitors.usersOf(id), lookAlikeIds };
      },
    }),
    operation({
      name: 'eraseVisitor',
      summary: 'Erase everything held on a visitor; hit totals stay',
      method: 'DELETE',
      path: '/visitors/:id',
      returns: 'Erasure',
      finds: 'visitor',
      run: async ({ id, actions }) =>
        (await visitors.get(id)) && { removed: (await actions.erase({ visitorId: id })).removed },
    }),
    operation({
      name: 'listDevices',
      summary: "A user's browsers, most recently used first",
      method: 'GET',
      path: '/users/:id/devices',
      returns: 'DeviceList',
      run: async ({ id }) => ({ items: await sessions.devicesFor(id) }),
    }),
    operation({
      name: 'countHits',
      summary: 'The number of distinct sessions that requested a URL',
      method: 'GET',
      path: '/hits',
      query: { url: { ...url, required: true }, excludeBots: boolean },
      returns: 'HitCount',
      run: async ({ query: { url, excludeBots } }) => ({
        url,
        count: await hits.count(url as string, { excludeBots }),
      }),
    }),
    operation({
      name: 'getHealth',
      summary: "The state of the answering process's writer; 503 if the database does not answer",
      method: 'GET',
      path: '/health',
      returns: 'Health',
      async run() {
        const probe = database.read(() => select(raw('SELECT name FROM fingerprint_state')));
        await within(HEALTH_MS, 'the health check', probe);
        const stats = writer.stats();
        return { status: stats.degraded ? 'degraded' : 'ok', writer: stats };
      },
    }),
  ];
}
