import type { CustomRecord } from '../model/record.js';
import type { Recorder } from '../recording/recorder.js';
import type { Sightings } from '../intake/sender.js';
import type { Context } from '../core/services.js';
import type { UserId } from '../config/options.js';
import { readSettled } from '../recording/settled-read.js';
import { type HostRequest, requireRequest, urlOf } from '../http/request.js';
import { mayRecord } from '../intake/consent.js';
import { type Identity, userIdText } from '../intake/identity.js';
import { join, type Sql, sql } from '../storage/sql.js';
import { change, execute, selectOne } from '../storage/work.js';
import { normalizeAddress } from '../support/address.js';
import * as check from '../support/check.js';
import { isClean } from '../support/text.js';
import { DAY, MINUTE } from '../support/time.js';
import { eventOfRecord, type EventRow, selectEvent, toEvent, whereEventIs } from '../model/event-row.js';
import { type EventKind, type FingerprintEvent, KINDS, type Tags } from '../model/event.js';
import { readLinkedId, readName, readTags } from '../intake/labels.js';
import { listEvents } from './list.js';

export interface EventFilter {
  kind?: EventKind;
  userId?: UserId;
  visitorId?: string;
  linkedId?: string;
  /** An absolute URL. */
  url?: string;
  ip?: string;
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

/** Request fingerprints, browser fingerprints and custom events, through one shape. */
export class FingerprintEventService {
  /** @internal */
  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly recorder: Recorder,
    private readonly sightings: Sightings,
  ) {}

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
      urlHash: url && this.context.urls.page(url).hash,
      ip: ip && (this.sightings.stored(normalizeAddress(ip)) ?? ''),
      before: before?.getTime(),
      after: after?.getTime(),
      limit: Math.min(limit, MAX_LIMIT),
      cursor: cursor ?? undefined,
    };
    const { rows, nextCursor } = await readSettled(this.context, () => listEvents(query));
    return { items: rows.map(toEvent), nextCursor };
  }

  /** Replaces the given values, marks them as the server's, and gives the event. `null` clears one. */
  async update(
    id: string,
    changes: { linkedId?: string | null; tags?: Tags | null },
  ): Promise<FingerprintEvent | null> {
    checkChanges(changes, 'changes');
    const assignments: Sql[] = [];
    if (changes.linkedId !== undefined) {
      const linkedId = readLinkedId(changes.linkedId);
      assignments.push(sql`linked_id = ${linkedId}, linked_id_source = ${linkedId && 'server'}`);
    }
    if (changes.tags !== undefined) {
      const tags = readTags(changes.tags);
      assignments.push(sql`tags = ${tags}, tags_source = ${tags && 'server'}`);
    }
    if (assignments.length === 0) return this.get(id);
    await this.context.writer.settle();
    const row = await this.context.database.write(function* () {
      yield* execute(
        sql`UPDATE fingerprint_events SET ${join(assignments, ', ')} WHERE ${whereEventIs(id)}`,
      );
      return yield* selectOne<EventRow>(selectEvent(id));
    });
    return row ? toEvent(row) : null;
  }

  /** Records a custom event. Null if the request may not be recorded or the event was dropped. */
  async track(req: HostRequest, name: string, tags?: Tags): Promise<FingerprintEvent | null> {
    const request = requireRequest(req);
    const given = { name: readName(name), tags: readTags(tags), linkedId: null, clientKey: null };
    if (!(await mayRecord(this.context, request))) return null;
    try {
      const event = this.recorder.eventAt(request, urlOf(request), this.recorder.presence(request));
      const record: CustomRecord = { kind: 'custom', source: 'server', ...event, ...given };
      const result = await this.recorder.submit(record);
      if (result === 'dropped') return null;
      return eventOfRecord(record, typeof result === 'object' ? result : {});
    } catch (error) {
      this.context.reporter.failure('A custom event could not be recorded', error);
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
    const key = this.identity.sessionKey(requireRequest(req));
    const row = await this.row(id);
    if (!row) return { ok: false, reason: 'not_found' };
    // A login in this very request has replaced the key under which the event was made.
    const keys = [key, this.identity.exchange(req).firstKey];
    if (!keys.some((one) => one !== undefined && this.identity.hashOf(one) === row.key_hash)) {
      return { ok: false, reason: 'wrong_session' };
    }
    if (Date.now() - row.created_at > maxAgeMs) return { ok: false, reason: 'expired' };
    if ((row.confidence ?? 0) < minConfidence) return { ok: false, reason: 'low_confidence' };
    const claimed = await this.context.database.write(() =>
      change(
        sql`UPDATE fingerprint_events SET verified_at = ${Date.now()} WHERE id = ${row.id} AND verified_at IS NULL`,
      ),
    );
    return claimed === 1
      ? { ok: true, event: toEvent(row) }
      : { ok: false, reason: 'already_used' };
  }

  private row(id: unknown): Promise<EventRow | undefined> {
    return readSettled(this.context, () => selectOne<EventRow>(selectEvent(id)));
  }
}
