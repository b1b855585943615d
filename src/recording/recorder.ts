import type { Context } from '../core/services.js';
import {
  eventId,
  eventOfRecord,
  type EventRow,
  selectEvent,
  selectEvents,
  toEvent,
} from '../model/event-row.js';
import type { FingerprintEvent } from '../model/event.js';
import { PerRequest } from '../http/per-request.js';
import { headerOf, type Request, urlOf } from '../http/request.js';
import { mayRecord } from '../intake/consent.js';
import type { Identity } from '../intake/identity.js';
import { sql } from '../storage/sql.js';
import { selectOne } from '../storage/work.js';
import { randomText } from '../support/digest.js';
import { clean } from '../support/text.js';
import { within } from '../support/time.js';
import type { EventRecord, Outcome, Presence, RequestRecord, StoredRecord } from '../model/record.js';
import type { Sightings } from '../intake/sender.js';

export type Result = Outcome | 'queued' | 'dropped';

interface Recording {
  record: RequestRecord | undefined;
  /** Set when there is something to wait for. Never rejects. */
  pending: Promise<Result | undefined> | undefined;
}

const hostOf = (url: string): string => url.slice(url.indexOf('//'), url.indexOf('/', 8));

function isVisit({ method, headers }: Request): boolean {
  if (method === 'HEAD' || method === 'OPTIONS') return false;
  const purpose =
    headers['sec-purpose'] ?? headers.purpose ?? headers['x-moz'] ?? headers['x-purpose'];
  return purpose === undefined || !/prefetch|preview/i.test(String(purpose));
}

/** Turns requests into records and hands them to the writer. */
export class Recorder {
  /** Set at shutdown: a request that is still running must not leave its record behind. */
  closing = false;
  private readonly recordings = new PerRequest<Recording>();

  constructor(
    private readonly context: Context,
    private readonly identity: Identity,
    private readonly sightings: Sightings,
  ) {}

  /** Records the request, once however often it is called. Never throws or rejects. */
  record(req: Request, link = this.context.config.autoLink): Promise<unknown> | undefined {
    const known = this.recordings.get(req);
    if (known) return known.pending;
    const recording = this.recordings.set(req, { record: undefined, pending: undefined });
    const allowed = isVisit(req) && mayRecord(this.context, req);
    if (allowed === false) return undefined;
    return (recording.pending =
      allowed === true
        ? this.begin(req, recording, link)
        : allowed.then((yes) => (yes ? this.begin(req, recording, link) : undefined)));
  }

  /** Records the request and gives its event: for a debounced repeat, the one that it repeats. */
  async current(req: Request): Promise<FingerprintEvent | null> {
    void this.record(req);
    const recording = this.recordings.get(req);
    const result = await recording?.pending;
    const record = recording?.record;
    if (!record) return null;
    if (typeof result !== 'object') return eventOfRecord(record);
    const { config, database, reporter } = this.context;
    const statement =
      result.status === 'stored'
        ? selectEvent(eventId(record.who.at, record.token))
        : selectEvents(sql`SELECT e.id FROM fingerprint_sessions s
            JOIN fingerprint_events e ON e.session_id = s.id JOIN fingerprint_urls u ON u.id = e.url_id
            WHERE s.key_hash = ${record.who.sessionHash} AND u.hash = ${record.url.hash} AND e.kind = 0
              AND e.created_at > ${record.who.at - config.debounceMs}
            ORDER BY e.created_at DESC LIMIT 1`);
    try {
      const row = await within(
        config.writes.timeoutMs,
        'reading',
        database.read(() => selectOne<EventRow>(statement)),
      );
      if (row) return toEvent(row);
    } catch (error) {
      reporter.failure('The current event could not be read back', error);
    }
    return eventOfRecord(record);
  }

  /** Links the request's session, which is started if need be, to the user. */
  async link(req: Request, userId: string): Promise<void> {
    if (!(await mayRecord(this.context, req))) return;
    await this.submit({
      kind: 'link',
      who: this.identity.presence(req, userId),
      ifUnclaimed: false,
    });
  }

  /** Links the signed-in user, if there is one. Never rejects. */
  async remember(req: Request): Promise<void> {
    const userId = this.identity.userId(req);
    if (userId === null) return;
    await this.link(req, userId).catch((error: unknown) => {
      this.context.reporter.failure('A session could not be linked', error);
    });
  }

  /** Whose request it is. Starts a session if there is none. */
  presence(req: Request, link = this.context.config.autoLink): Presence {
    return this.identity.presence(req, link ? this.identity.userId(req) : null);
  }

  /** What every event of this request holds. */
  eventAt(
    req: Request,
    url: string,
    who: Presence,
  ): Pick<EventRecord, 'who' | 'seen' | 'url' | 'token'> {
    return {
      who,
      seen: this.sightings.of(req),
      url: this.context.urls.page(url),
      token: randomText(12),
    };
  }

  visit(
    req: Request,
    who: Presence,
    page: { url: string; method: string; referer: string | undefined; clientKey: string | null },
  ): RequestRecord {
    const { urls } = this.context;
    const { seen, url, token } = this.eventAt(req, page.url, who);
    const [referer, utm] = [urls.referer(page.referer), urls.utm(page.url)];
    return {
      kind: 'request',
      who,
      seen,
      url,
      token,
      method: page.method,
      referer,
      ownReferer: referer !== null && hostOf(referer) === hostOf(page.url),
      utm,
      clientKey: page.clientKey,
    };
  }

  /** Writes as the `writes.mode` option says. */
  submit(record: StoredRecord): Promise<Result> | undefined {
    const { config, writer } = this.context;
    if (config.writes.mode === 'durable' || this.closing) return writer.commit(record);
    return writer.add(record) ? undefined : Promise.resolve('dropped');
  }

  private begin(req: Request, recording: Recording, link: boolean): Promise<Result> | undefined {
    try {
      recording.record = this.visit(req, this.presence(req, link), {
        url: urlOf(req),
        method: clean(req.method ?? 'GET', 16),
        referer: headerOf(req.headers, 'referer'),
        clientKey: null,
      });
      return this.submit(recording.record);
    } catch (error) {
      this.context.reporter.failure('A request could not be recorded', error);
      return undefined;
    }
  }
}
