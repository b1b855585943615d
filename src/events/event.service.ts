import type { Config } from '../config/config.js';
import { type HostRequest, requireRequest, urlOf } from '../http/request.js';
import type { Consent } from '../intake/consent.js';
import type { Identity } from '../intake/identity.js';
import { readLinkedId, readName, readTags } from '../intake/labels.js';
import type { RecordBuilder } from '../intake/record-builder.js';
import type { SenderReader } from '../intake/sender.js';
import type { UrlReader } from '../intake/url.js';
import { type EventRow, toEvent } from '../model/event-row.js';
import {
  BOT_CLASSES,
  type BotClass,
  type EventKind,
  type FingerprintEvent,
  KINDS,
  type StoredVerdict,
  type Tags,
} from '../model/event.js';
import type { CustomRecord } from '../model/record.js';
import { type UserId, userIdText } from '../model/user-id.js';
import { actionNamed, eventNameOf } from '../model/verdict.js';
import { eventOfRecord } from '../recording/event-rows.js';
import type { Recorder } from '../recording/recorder.js';
import type { SettledRead } from '../recording/settled-read.js';
import type { RecordWriter } from '../recording/store.js';
import type { Database } from '../storage/database.js';
import { readInSlices } from '../storage/slices.js';
import { selectOne } from '../storage/work.js';
import { normalizeAddress } from '../support/address.js';
import * as check from '../support/check.js';
import type { Reporter } from '../support/reporter.js';
import { isClean } from '../support/text.js';
import { DAY, MINUTE } from '../support/time.js';
import { type FeedOptions, type FeedPage, readFeed } from './feed.js';
import { listEvents } from './list.js';
import { markVerified, relabel, selectEvent } from './queries.js';
import { searchEvents } from './search.js';
import { FILTER_DECISIONS } from './verdict-filter.js';

export interface EventFilter {
  kind?: EventKind;
  userId?: UserId;
  visitorId?: string;
  linkedId?: string;
  /** An absolute URL. */
  url?: string;
  ip?: string;
  /** A custom event's name. */
  name?: string;
  bot?: BotClass;
  /** A crawler's name, ignoring case. */
  crawler?: string;
  /** What a policy did, or what the score said then. This and the next three leave only verdicts. */
  decision?: 'refuse' | 'flag' | 'accept' | 'review' | 'reject';
  reportOnly?: boolean;
  /** One of the verdict's `causes`. */
  rule?: string;
  /** The code of one of the verdict's `reasons`. */
  reason?: string;
  before?: Date;
  after?: Date;
  /** Default 20, at most 100. */
  limit?: number;
  cursor?: string | null;
}

export interface EventPage {
  items: FingerprintEvent[];
  nextCursor: string | null;
}

export type Verification =
  | { ok: true; event: FingerprintEvent; reason?: undefined }
  | {
      ok: false;
      reason: 'not_found' | 'expired' | 'wrong_session' | 'low_confidence' | 'already_used';
      event?: undefined;
    };

const MAX_LIMIT = 100;
const checkedLater: check.Check = () => undefined;
const plainText = check.is(
  'a string of at most 256 printable characters',
  (v) => typeof v === 'string' && isClean(v, 256),
);
const checkFilter = check.shape({
  kind: check.oneOf(...KINDS),
  userId: checkedLater,
  visitorId: plainText,
  linkedId: plainText,
  url: check.text,
  ip: check.is('an IP address', (v) => typeof v === 'string' && normalizeAddress(v) !== null),
  name: plainText,
  bot: check.oneOf(...BOT_CLASSES),
  crawler: plainText,
  decision: check.oneOf(...FILTER_DECISIONS),
  reportOnly: check.boolean,
  rule: plainText,
  reason: plainText,
  before: check.date,
  after: check.date,
  limit: check.is('a whole number from 1', (v) => Number.isInteger(v) && (v as number) >= 1),
  cursor: check.is('a string', (v) => v === null || typeof v === 'string'),
});
const checkChanges = check.shape({ linkedId: checkedLater, tags: checkedLater });
const checkDemands = check.shape({
  maxAgeMs: check.number(0, 365 * DAY),
  minConfidence: check.number(0, 1),
});

interface Parts {
  config: Pick<Config, 'autoLink'>;
  consent: Consent;
  identity: Identity;
  builder: RecordBuilder;
  senders: SenderReader;
  urls: UrlReader;
  recorder: Recorder;
  writer: RecordWriter;
  database: Database;
  read: SettledRead;
  reporter: Reporter;
}

/** Request fingerprints, browser fingerprints and custom events, through one shape. */
export class FingerprintEventService {
  /** @internal */
  constructor(private readonly parts: Parts) {}

  async get(id: string): Promise<FingerprintEvent | null> {
    const row = await this.row(id);
    return row ? toEvent(row) : null;
  }

  /** Newest first. */
  async list(filter: EventFilter = {}): Promise<EventPage> {
    checkFilter(filter, 'filter');
    const {
      kind,
      userId,
      visitorId,
      linkedId,
      url,
      ip,
      before,
      after,
      limit = 20,
      cursor,
    } = filter;
    const query = {
      kind,
      visitorId,
      linkedId,
      userId: userId === undefined ? undefined : userIdText(userId),
      urlHashes: url === undefined ? undefined : this.parts.urls.hashesOf(url),
      ip: ip && (this.parts.senders.stored(normalizeAddress(ip)) ?? ''),
      before: before?.getTime(),
      after: after?.getTime(),
      limit: Math.min(limit, MAX_LIMIT),
      cursor: cursor ?? undefined,
    };
    const { name, bot, crawler, decision, reportOnly, rule, reason } = filter;
    const names = name === undefined ? undefined : [name];
    const further = { names, bot, crawler, decision, reportOnly, rule, reason };
    const { writer, database } = this.parts;
    await writer.settle();
    const { rows, nextCursor } = await (Object.values(further).some((one) => one !== undefined)
      ? readInSlices(database, () => searchEvents({ ...query, ...further }))
      : database.read(() => listEvents(query)));
    return { items: rows.map(toEvent), nextCursor };
  }

  /** Every event once, in the order of storing. Keep `nextCursor`, and ask again with it. */
  async feed(options: FeedOptions = {}): Promise<FeedPage> {
    await this.parts.writer.settle();
    return readFeed(this.parts.database, options);
  }

  /** Replaces the given values, marks them as the server's, and gives the event. `null` clears one. */
  async update(
    id: string,
    changes: { linkedId?: string | null; tags?: Tags | null },
  ): Promise<FingerprintEvent | null> {
    checkChanges(changes, 'changes');
    const labels = {
      linkedId: changes.linkedId === undefined ? undefined : readLinkedId(changes.linkedId),
      tags: changes.tags === undefined ? undefined : readTags(changes.tags),
    };
    if (labels.linkedId === undefined && labels.tags === undefined) return this.get(id);
    await this.parts.writer.settle();
    const row = await this.parts.database.write(() => relabel(id, labels));
    return row ? toEvent(row) : null;
  }

  /** Records a custom event. Null if the request may not be recorded or the event was dropped. */
  async track(req: HostRequest, name: string, tags?: Tags): Promise<FingerprintEvent | null> {
    // The host may pass on a name that a browser chose.
    return this.record(req, name, tags, actionNamed(name) && null);
  }

  /** @internal */
  async trackVerdict(req: HostRequest, verdict: StoredVerdict, tags: Tags): Promise<void> {
    await this.record(req, eventNameOf(verdict.action), tags, verdict);
  }

  private async record(
    req: HostRequest,
    name: string,
    tags: Tags | undefined,
    verdict: CustomRecord['verdict'],
  ): Promise<FingerprintEvent | null> {
    const request = requireRequest(req);
    const given = { name: readName(name), tags: readTags(tags), linkedId: null, clientKey: null };
    if (!(await this.parts.consent.allowsEvent(request))) return null;
    try {
      const { builder, config } = this.parts;
      const event = builder.eventAt(request, urlOf(request), builder.who(request, config.autoLink));
      const record: CustomRecord = {
        kind: 'custom',
        source: 'server',
        ...event,
        ...given,
        verdict,
      };
      const result = await this.parts.recorder.submit(request, record);
      if (result === 'dropped') return null;
      return eventOfRecord(record, typeof result === 'object' ? result : {});
    } catch (error) {
      this.parts.reporter.failure('A custom event could not be recorded', error);
      return null;
    }
  }

  /** Checks an event id that the browser sent along with a request. Only a success uses it up. */
  async verify(
    req: HostRequest,
    id: unknown,
    options: { maxAgeMs?: number; minConfidence?: number } = {},
  ): Promise<Verification> {
    checkDemands(options, 'options');
    const { maxAgeMs = 5 * MINUTE, minConfidence = 0 } = options;
    const { tokens, session } = this.parts.identity;
    await tokens.admit(requireRequest(req));
    const own = session.hashesOf(req);
    const row = await this.row(id);
    if (!row) return { ok: false, reason: 'not_found' };
    if (!own.some((hash) => hash === row.key_hash || hash === row.host_hash)) {
      return { ok: false, reason: 'wrong_session' };
    }
    if (Date.now() - row.created_at > maxAgeMs) return { ok: false, reason: 'expired' };
    if ((row.confidence ?? 0) < minConfidence) return { ok: false, reason: 'low_confidence' };
    const claimed = await this.parts.database.write(() => markVerified(row.id, Date.now()));
    return claimed ? { ok: true, event: toEvent(row) } : { ok: false, reason: 'already_used' };
  }

  private row(id: unknown): Promise<EventRow | undefined> {
    return this.parts.read(() => selectOne<EventRow>(selectEvent(id)));
  }
}
