import type { HeaderRow } from '../model/headers.js';
import {
  type CaptureRecord,
  type EventRecord,
  isEvent,
  type Resolution,
  type StoredRecord,
} from '../model/record.js';
import type { SessionRef, SessionRow } from '../model/session.js';
import { anyOf } from '../storage/dialect.js';
import { type Epoch, SELECT_EPOCH } from '../storage/locks.js';
import { Deferred, type Row, sql, type Sql } from '../storage/sql.js';
import { execute, insert, together, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { saveAccounts } from './account-rows.js';
import { type CookieRow, selectCookies } from './cookie-rows.js';
import { commonColumns, rareColumns } from './event-rows.js';
import { guestOf, type Placed, saveGuests } from './guest-rows.js';
import { type HitRow, HitRows, selectHits } from './hit-rows.js';
import { openSessions, SessionRows } from './session-rows.js';
import { saveStatuses } from './status-rows.js';
import { VisitorResolver } from './visitor-resolver.js';
import type { VisitorRow } from './visitor-rows.js';

/** The ids of the batch's shared values, by hash. */
export interface SharedIds {
  urls: Map<string, number>;
  /** Asked last, so that those of a debounced request are never stored. */
  headers: (rows: HeaderRow[]) => Work<Map<string, number>>;
  /** For those that the batch's first read has not found. */
  components: (rows: StoredComponents[]) => Work<Map<string, number>>;
}

type StoredComponents = NonNullable<CaptureRecord['components']>;

/** A record and what the batch made of it. */
export interface BatchEntry extends Placed {
  record: StoredRecord;
  visitorId: number | null;
  /** `earlier`: stored by an attempt that committed without saying so. */
  status: 'stored' | 'earlier' | 'repeat';
  resolution: Resolution | undefined;
}

interface EarlierRow {
  token: string;
  visitor_id: number | null;
  matched_by: Resolution['match'] | null;
  confidence: number;
}

interface Stored {
  epoch: Epoch[];
  sessions: SessionRow[];
  hits?: HitRow[];
  cookies?: CookieRow[];
  components?: { id: number; hash: string }[];
  clientKeys?: { client_key: string }[];
  earlier?: EarlierRow[];
}

const clientKeyOf = (record: StoredRecord): string | null =>
  'clientKey' in record ? record.clientKey : null;

const campaignOf = (record: EventRecord): string | null =>
  (record.kind === 'request' && record.campaign) || null;

/** Locks the batch's sessions and reads all that it decides by, in one round trip. */
export function* readStored(
  records: readonly StoredRecord[],
  ids: SharedIds,
  again: boolean,
): Work<Stored> {
  const reads: Partial<Record<keyof Stored, Sql>> = {
    epoch: SELECT_EPOCH,
    sessions: yield* openSessions(records),
  };
  const pageViews: [SessionRef, number][] = [];
  // A page view may be in a session that an earlier record of this batch hands over.
  const continuing = new Map<string, SessionRef>();
  const cookies = new Set<string>();
  const components: string[] = [];
  const clientKeys: string[] = [];
  for (const record of records) {
    const { sessionHash, continues, cookieHash } = record.who;
    if (continues) continuing.set(sessionHash, record.who);
    const clientKey = clientKeyOf(record);
    if (record.kind === 'request')
      pageViews.push([
        continuing.get(sessionHash) ?? record.who,
        ids.urls.get(record.url.hash) as number,
      ]);
    if (record.kind === 'browser' && record.components) components.push(record.components.hash);
    if (cookieHash) cookies.add(cookieHash);
    if (clientKey) clientKeys.push(clientKey);
  }
  if (pageViews.length > 0) reads.hits = selectHits(pageViews);
  if (cookies.size > 0) reads.cookies = selectCookies([...cookies]);
  if (components.length > 0)
    reads.components = sql`SELECT id, hash FROM fingerprint_components WHERE ${anyOf('hash', components)}`;
  if (clientKeys.length > 0) {
    reads.clientKeys = sql`SELECT client_key FROM fingerprint_events WHERE ${anyOf('client_key', clientKeys)}`;
  }
  if (again) {
    reads.earlier = sql`SELECT token, visitor_id, matched_by, confidence FROM fingerprint_events
      WHERE ${anyOf(
        'created_at',
        records.map(({ who }) => who.at),
      )}`;
  }
  const results = yield { statements: Object.values(reads), wait: true };
  const named = Object.keys(reads).map((name, i): [string, Row[] | undefined] => [
    name,
    results[i]?.rows,
  ]);
  return Object.fromEntries(named) as unknown as Stored;
}

/** Writes the records. Locks are taken in one order: sessions, names, profiles, visitors, counts. */
export function* writeBatch(
  records: readonly StoredRecord[],
  stored: Stored,
  ids: SharedIds,
  { debounceMs, salted }: { debounceMs: number; salted: Salted },
): Work<BatchEntry[]> {
  const sessions = new SessionRows(stored.sessions);
  const hits = new HitRows(stored.hits ?? [], debounceMs);
  const clientKeys = new Set(stored.clientKeys?.map((row) => row.client_key));
  const earlier = new Map(stored.earlier?.map((row) => [row.token, row]));
  yield* sessions.settleHostKeys(records);
  const visitors = new VisitorResolver(stored.cookies ?? [], sessions, salted);
  yield* visitors.lockForSplits(records);
  const captures = records.filter((record) => record.kind === 'browser');
  const known = new Map(stored.components?.map(({ hash, id }) => [hash, id]));
  const unknown = captures.flatMap(({ components }) =>
    components && !known.has(components.hash) ? [components] : [],
  );
  const [added] = yield* together(ids.components(unknown), visitors.prepare(captures));

  // Up to here an earlier attempt committed, so a request that has no event was debounced in it.
  const decided = records.findLastIndex((record) => isEvent(record) && earlier.has(record.token));
  const entries: BatchEntry[] = [];
  for (const [index, record] of records.entries()) {
    let session = sessions.find(record);
    if (!session && record.kind === 'link' && record.ifUnclaimed) continue;
    session ??= yield* sessions.addUser(record);
    const entry: BatchEntry = {
      record,
      who: record.who,
      session,
      browser: record.who.cookieHash ?? session.cookie_hash,
      visitorId: null,
      status: 'stored',
      resolution: undefined,
    };
    entries.push(entry);
    const before = isEvent(record) ? earlier.get(record.token) : undefined;
    const clientKey = clientKeyOf(record);
    if (before) {
      entry.status = 'earlier';
      entry.visitorId = before.visitor_id;
      if (before.matched_by)
        entry.resolution = { match: before.matched_by, confidence: before.confidence, changed: [] };
    } else if (record.kind === 'browser') {
      entry.resolution = yield* visitors.resolve(record, session);
    } else {
      yield* visitors.byCookie(record, session);
      if (clientKey && clientKeys.has(clientKey)) entry.status = 'repeat';
      else if (record.kind === 'request' && index < decided) entry.status = 'repeat';
      else if (record.kind === 'request') {
        const urlId = ids.urls.get(record.url.hash) as number;
        const beside = sessions.beside(record.who);
        if (beside) hits.inherit(session.id, beside.id, urlId);
        if (!hits.count(session.id, urlId, record.who.at, !record.sender.headers.declaredBot))
          entry.status = 'repeat';
      }
    }
    if (clientKey) clientKeys.add(clientKey);
    if (isEvent(record) && entry.status === 'stored') visitors.note(entry);
  }
  for (const entry of entries) entry.visitorId ??= visitors.visitorOf(entry);

  yield* visitors.flush();
  yield* sessions.save();
  const components = new Map([...known, ...added]);
  yield* insert('fingerprint_events', yield* eventRows(entries, ids, components));
  yield* saveStatuses(records);
  yield* saveGuests(entries);
  yield* saveAccounts(entries);
  yield* visitors.save();
  yield* hits.save();
  return entries;
}

function* eventRows(
  all: readonly BatchEntry[],
  ids: SharedIds,
  componentIds: ReadonlyMap<string, number>,
): Work<object[]> {
  const entries = all.filter(
    (entry): entry is BatchEntry & { record: EventRecord } =>
      isEvent(entry.record) && entry.status === 'stored',
  );
  const headers = yield* ids.headers(entries.map(({ record }) => record.sender.headers.row));
  // Nearly every batch holds plain requests only, and binds half the columns.
  const wide = entries.some(
    ({ record }) => record.kind === 'browser' || clientKeyOf(record) || record.kind === 'custom',
  );
  const guests = entries.some((entry) => guestOf(entry) !== null);
  const campaigns = entries.some(({ record }) => campaignOf(record) !== null);
  const rows: object[] = [];
  for (const entry of entries) {
    const { record, session, visitorId, resolution } = entry;
    const row = commonColumns(record, {
      sessionId: session.id,
      urlId: ids.urls.get(record.url.hash) as number,
      headersId: headers.get(record.sender.headers.row.hash) as number,
      visitorId,
    });
    if (guests) Object.assign(row, { cookie_hash: guestOf(entry) });
    if (campaigns) Object.assign(row, { campaign: campaignOf(record) });
    const components = record.kind === 'browser' ? record.components : null;
    rows.push(
      wide
        ? Object.assign(
            row,
            rareColumns(
              record,
              resolution,
              componentIds.get(components?.hash ?? ''),
              session.user_id !== null,
            ),
          )
        : row,
    );
  }
  return rows;
}

/** The entries' visitors with their public ids, which arrive with the commit. */
export function* nameVisitors(entries: readonly BatchEntry[]): Work<{ rows: VisitorRow[] }> {
  const ids = entries.flatMap(({ visitorId }) => visitorId ?? []);
  const named = new Deferred<VisitorRow>(
    sql`SELECT id, public_id FROM fingerprint_visitors WHERE ${anyOf('id', ids)}`,
  );
  if (ids.length > 0) yield* execute(named);
  return named;
}
