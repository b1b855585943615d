import { STAFF_ACTIONS } from '../model/action.js';
import { PURPOSES, VERIFICATIONS } from '../model/crawler.js';
import { BOT_CLASSES, type EventKind } from '../model/event.js';
import { ACTIONS, DECISIONS } from '../model/verdict.js';

// The bodies of the API, in JSON Schema.

type Properties = Record<string, object>;

export const ref = (name: string): object => ({ $ref: `#/components/schemas/${name}` });
const listOf = (items: object): object => ({ type: 'array', items });
const oneOf = (...values: readonly string[]): object => ({ type: 'string', enum: values });
const object = (properties: Properties, optional?: Properties): object => ({
  type: 'object',
  required: Object.keys(properties),
  properties: { ...properties, ...optional },
});

const text = { type: 'string' };
const maybeText = { type: ['string', 'null'] };
const time = { type: 'string', format: 'date-time' };
const count = { type: 'integer', minimum: 0 };
const points = { type: 'number', minimum: 0, maximum: 100 };
const source = { type: ['string', 'null'], enum: ['browser', 'server', null] };
const reasons = listOf(object({ code: text, weight: points, message: text }));
const tags = { type: ['object', 'null'] };

const client = {
  browser: maybeText,
  browserVersion: maybeText,
  os: maybeText,
  osVersion: maybeText,
  deviceType: maybeText,
};

const day = { type: 'string', format: 'date' };
const traffic = { pageViews: count, visits: count, visitors: count };
const figures = {
  ...traffic,
  bounceRate: { type: ['number', 'null'], minimum: 0, maximum: 1 },
  visitSeconds: { type: ['number', 'null'], minimum: 0 },
};

const DETAILS: Record<EventKind, object> = {
  request: object({
    method: text,
    hash: text,
    accept: maybeText,
    acceptLanguage: maybeText,
    acceptEncoding: maybeText,
    contentLanguage: maybeText,
    contentEncoding: maybeText,
    referer: maybeText,
    cfIpCountry: maybeText,
    clientHints: { type: 'object', additionalProperties: text },
  }),
  browser: object({
    hash: text,
    match: oneOf('new', 'cookie', 'exact', 'similar'),
    confidence: { type: 'number', minimum: 0, maximum: 1 },
  }),
  custom: object({ name: text, source: oneOf('browser', 'server') }),
};

function eventWith(more: Properties): object {
  const variants = Object.entries(DETAILS).map(([kind, details]) =>
    object(
      {
        id: text,
        kind: oneOf(kind),
        createdAt: time,
        url: text,
        sessionId: text,
        userId: maybeText,
        visitorId: maybeText,
        ip: maybeText,
        userAgent: text,
        client: ref('Client'),
        bot: oneOf(...BOT_CLASSES),
        linkedId: maybeText,
        linkedIdSource: source,
        tags,
        tagsSource: source,
        [kind]: details,
        ...more,
      },
      { crawler: ref('Crawler'), ...(kind === 'custom' && { verdict: ref('Verdict') }) },
    ),
  );
  return { oneOf: variants };
}

const listed = { kind: oneOf('visitor', 'user', 'address', 'browser'), value: text };
const seen = { firstSeenAt: time, lastSeenAt: time };
const stored = (description: string): object => listOf({ type: 'object', description });
const TARGETS = ['userId', 'visitorId', 'browserId', 'eventId', 'ip'];

export const SCHEMAS = {
  Client: object(client, { model: text }),
  Crawler: object({
    name: text,
    purpose: oneOf(...PURPOSES),
    verification: oneOf(...VERIFICATIONS),
  }),
  Verdict: object({
    action: oneOf(...ACTIONS),
    reportOnly: { type: 'boolean' },
    causes: listOf(text),
    score: { ...points, type: ['number', 'null'] },
    decision: { ...maybeText, enum: [...DECISIONS, null] },
    reasons: { ...reasons, type: ['array', 'null'] },
  }),
  Event: eventWith({}),
  AssessedEvent: eventWith({ assessment: ref('Assessment') }),
  EventPage: object({ items: listOf(ref('Event')), nextCursor: maybeText }),
  FeedPage: object({
    items: listOf(ref('Event')),
    nextCursor: text,
    hasMore: {
      type: 'boolean',
      description: 'If true, ask again at once, even after an empty page.',
    },
  }),
  EventChanges: {
    type: 'object',
    minProperties: 1,
    additionalProperties: false,
    properties: {
      linkedId: { ...maybeText, minLength: 1, maxLength: 256 },
      tags: { ...tags, description: 'At most 16 KB as JSON, and 8 levels deep.' },
    },
  },
  Assessment: object({
    score: points,
    decision: oneOf('accept', 'review', 'reject'),
    reasons,
    signals: {
      type: 'object',
      additionalProperties: object({
        status: oneOf('unknown', 'clear', 'raised'),
        data: { type: 'object' },
      }),
    },
  }),
  Visitor: object({
    id: text,
    firstSeenAt: time,
    lastSeenAt: time,
    userIds: listOf(text),
    lookAlikeIds: {
      ...listOf(text),
      description:
        'At most 100 visitors that were split from this one, or that matching cannot tell from it.',
    },
  }),
  Erasure: object({
    removed: object({ events: count, sessions: count, visitors: count, sharedValues: count }),
  }),
  ListEntry: object(
    { list: oneOf('allow', 'deny'), ...listed, note: maybeText, createdAt: time },
    { expiresAt: time, needsReview: { const: true } },
  ),
  ListEntryPage: object({ items: listOf(ref('ListEntry')), nextCursor: maybeText }),
  NewListEntry: {
    ...object(
      { list: oneOf('allow', 'deny') },
      {
        ...Object.fromEntries(TARGETS.map((name) => [name, text])),
        userId: { type: ['string', 'integer'] },
        note: { ...maybeText, maxLength: 255 },
        expiresAt: { ...time, ...maybeText, description: 'In the future. Default: never.' },
      },
    ),
    additionalProperties: false,
    oneOf: TARGETS.map((name) => ({ required: [name] })),
  },
  Unlisting: object({ removed: { type: 'boolean' } }),
  UserExport: object({
    subject: object({ userId: text }),
    exportedAt: time,
    sessions: listOf(
      object({
        id: text,
        userId: maybeText,
        visitorId: maybeText,
        createdAt: time,
        referer: maybeText,
        utm: { type: 'object', additionalProperties: maybeText },
      }),
    ),
    visitors: listOf(object({ id: text, ...seen })),
    accounts: listOf(object({ userId: text, visitorId: text, ...seen })),
    listEntries: listOf(ref('ListEntry')),
    actions: listOf(object({ action: oneOf(...STAFF_ACTIONS), ...listed, createdAt: time })),
    trustedBrowsers: stored('A browser that the user trusts, with its client and times.'),
    events: stored('An Event, with all else that is stored of it under details.'),
  }),
  DeviceList: object({
    items: listOf(
      object(
        {
          visitorId: maybeText,
          ...client,
          userAgent: text,
          lastIp: maybeText,
          firstSeenAt: time,
          lastSeenAt: time,
          sameMachineAs: listOf(text),
          trustedUntil: { ...time, ...maybeText },
        },
        { model: text },
      ),
    ),
  }),
  Stats: object({
    from: day,
    to: day,
    timeZone: text,
    ...figures,
    previous: object(figures),
    now: count,
    botVisits: count,
    interval: oneOf('hour', 'day'),
    series: listOf(object({ start: time, ...traffic })),
    complete: { type: 'boolean' },
  }),
  Ranking: object({
    items: listOf(
      object(
        { value: maybeText, visits: count, pageViews: count },
        {
          count,
          status: count,
          visibleSeconds: { type: 'number' },
          scrollDepth: { type: 'number' },
        },
      ),
    ),
    nextCursor: maybeText,
    complete: { type: 'boolean' },
  }),
  HitCount: object({ url: text, count }),
  Health: object({
    status: oneOf('ok', 'degraded'),
    writer: object({
      queued: count,
      written: count,
      dropped: count,
      failedBatches: count,
      degraded: { type: 'boolean' },
    }),
  }),
  OpenApi: { type: 'object', required: ['openapi', 'info', 'paths'] },
  Error: object({ error: object({ code: text, message: text }) }),
};
