import type { Config } from '../config/config.js';
import type { HeaderRow } from '../model/headers.js';
import { isEvent, type Outcome, type StoredRecord } from '../model/record.js';
import type { PageUrl } from '../model/url.js';
import type { Database } from '../storage/database.js';
import { Dictionary } from '../storage/dictionary.js';
import { StorageError } from '../storage/errors.js';
import { type Epoch, newEpoch, SELECT_EPOCH, shareStore } from '../storage/locks.js';
import { skipLostUrlIds } from '../storage/recovery.js';
import type { Secret } from '../storage/secret.js';
import { selectOne, type Work } from '../storage/work.js';
import { guarded, type Reporter } from '../support/reporter.js';
import { type BatchEntry, nameVisitors, readStored, type SharedIds, writeBatch } from './batch.js';
import { erasedAmong, lastErasureAt } from './erasure-marks.js';
import { eventOfRecord } from './event-rows.js';
import { SharedUrlCache } from './url-cache.js';
import type { VisitorRow } from './visitor-rows.js';
import { bytesOf } from './weight.js';
import type { Sink, Writer } from './writer.js';

/** Rolls back a batch that began with ids from before an erasure, a pruning or a loss of rows. */
class StaleIds extends StorageError {
  constructor() {
    super('rows were removed while a batch was written', 'unavailable');
  }
}

const EMPTIED =
  "fingerprint_urls was emptied, but counts or events still refer to it. Counts start again at 0. Empty all of the library's tables or none: skip its entities where tests clear theirs.";

export type RecordWriter = Writer<StoredRecord, Outcome>;

interface Committed {
  entries: BatchEntry[];
  erased: Set<StoredRecord>;
  visitors: { rows: VisitorRow[] };
  learned: Record<keyof SharedIds, Map<string, number>>;
  /** Written inside a transaction of the host's, which may yet be rolled back. */
  guest: boolean;
}

interface Parts {
  config: Pick<Config, 'cache' | 'debounceMs' | 'onEvent'>;
  database: Database;
  secret: Secret;
  reporter: Reporter;
}

/** Turns a batch of records into one transaction, and keeps the caches that make it short. */
export class RecordStore implements Sink<StoredRecord, Outcome> {
  readonly bytesOf = bytesOf;
  readonly remote: boolean;
  readonly sharedCache: SharedUrlCache | undefined;
  /** Called when this process learns of an erasure, or that rows it wrote are gone. */
  onErasure = (): void => undefined;
  private readonly urls: Dictionary<PageUrl>;
  private readonly headers = new Dictionary<HeaderRow>('fingerprint_headers', 10_000);
  private readonly components = new Dictionary('fingerprint_components', 0);
  private epoch = '';
  private erasedAt = 0;
  private oldest: Epoch['oldest'] = null;

  constructor(private readonly parts: Parts) {
    const { config, database, secret, reporter } = parts;
    this.remote = database.dialect !== 'sqlite';
    this.urls = new Dictionary('fingerprint_urls', config.cache === false ? 0 : 50_000);
    this.sharedCache = config.cache
      ? new SharedUrlCache(config.cache, secret.salted, reporter)
      : undefined;
  }

  isHeavy(record: StoredRecord): boolean {
    return record.kind === 'browser';
  }

  ownersOf({ who }: StoredRecord): string[] {
    return [who.sessionHash, who.continues, who.cookieHash].filter(
      (hash): hash is string => !!hash,
    );
  }

  async store(records: StoredRecord[], again: boolean): Promise<Outcome[]> {
    const { database } = this.parts;
    if (this.sharedCache) await this.askSharedCache(this.sharedCache, records);
    const attempt = (refreshFirst: boolean): Promise<Committed> =>
      database.write(
        (guest) => this.write(records, { again, refreshFirst, guest: guest ?? false }),
        'recording',
      );
    // With no session to compare, the batch would not notice tables that were emptied.
    const committed = await attempt(this.oldest === null).catch((error: unknown) => {
      if (!(error instanceof StaleIds)) throw error;
      return attempt(true);
    });
    if (committed.guest) this.onErasure();
    else {
      this.urls.remember(committed.learned.urls);
      this.headers.remember(committed.learned.headers);
      this.sharedCache?.set(committed.learned.urls, this.epoch);
    }

    const entries = new Map(committed.entries.map((entry) => [entry.record, entry]));
    const publicIds = new Map<number | null, string>(
      committed.visitors.rows.map((row) => [row.id, row.public_id]),
    );
    return records.map((record) => {
      const entry = entries.get(record);
      if (!entry) return { status: committed.erased.has(record) ? 'erased' : 'repeat' };
      const outcome: Outcome = {
        status: entry.status === 'repeat' ? 'repeat' : 'stored',
        session: entry.session,
        userId: entry.session.user_id,
        visitorId: publicIds.get(entry.visitorId),
        resolution: entry.resolution,
      };
      this.announce(record, outcome);
      return outcome;
    });
  }

  /** Reads the epoch, and forgets what was cached under another. Safe to repeat. */
  *refresh(): Work<void> {
    const { value: epoch = '', oldest = null } = (yield* selectOne<Epoch>(SELECT_EPOCH)) ?? {};
    this.oldest = oldest;
    if (epoch === this.epoch) return;
    const erasedAt = yield* lastErasureAt();
    this.urls.clear();
    this.headers.clear();
    if (erasedAt > this.erasedAt || oldest === null) this.onErasure();
    [this.epoch, this.erasedAt] = [epoch, erasedAt];
  }

  /** Also makes good what the host's tests do to the tables: drop them, or empty some. */
  private *recover(): Work<void> {
    const hadSessions = this.oldest !== null;
    yield* this.parts.secret.agree();
    yield* this.refresh();
    if (this.oldest !== null) return;
    const lostUrls = yield* skipLostUrlIds();
    if (lostUrls) this.parts.reporter.warnOnce(EMPTIED);
    if (!lostUrls && !hadSessions) return;
    yield* newEpoch();
    yield* this.refresh();
  }

  private async askSharedCache(cache: SharedUrlCache, records: StoredRecord[]): Promise<void> {
    const hashes = new Set(records.filter(isEvent).map(({ url }) => url.hash));
    this.urls.remember(
      await cache.get(
        [...hashes].filter((hash) => !this.urls.has(hash)),
        this.epoch,
      ),
    );
  }

  /** The epoch is normally checked along with the batch's reads, which saves a round trip. */
  private *write(
    all: StoredRecord[],
    { again, refreshFirst, guest }: Record<'again' | 'refreshFirst' | 'guest', boolean>,
  ): Work<Committed> {
    const { config, secret } = this.parts;
    yield* shareStore();
    if (refreshFirst) yield* this.recover();
    const erased = yield* erasedAmong(
      secret.salted,
      all.filter(({ who }) => who.at <= this.erasedAt),
    );
    const records = erased.size > 0 ? all.filter((record) => !erased.has(record)) : all;

    const events = records.filter(isEvent);
    const learned: Committed['learned'] = {
      urls: new Map(),
      headers: new Map(),
      components: new Map(),
    };
    const ids: SharedIds = {
      urls: yield* this.urls.idsOf(
        events.map(({ url }) => url),
        learned.urls,
      ),
      headers: (rows) => this.headers.idsOf(rows, learned.headers),
      components: (rows) => this.components.idsOf(rows, learned.components),
    };
    const stored = yield* readStored(records, ids, again);
    const { value: epoch, oldest = null } = stored.epoch[0] ?? {};
    const moved = !refreshFirst && (oldest ?? Infinity) > (this.oldest ?? 0);
    if (epoch !== this.epoch || moved) throw new StaleIds();
    this.oldest = oldest;

    const entries = yield* writeBatch(records, stored, ids, {
      debounceMs: config.debounceMs,
      salted: secret.salted,
    });
    const named = config.onEvent
      ? entries
      : entries.filter(({ record }) => record.kind === 'browser' || record.kind === 'custom');
    return { entries, erased, learned, guest, visitors: yield* nameVisitors(named) };
  }

  private announce(record: StoredRecord, outcome: Outcome): void {
    const { config, reporter } = this.parts;
    const { onEvent } = config;
    if (!onEvent || !isEvent(record) || outcome.status !== 'stored') return;
    guarded(
      () => onEvent(eventOfRecord(record, outcome)),
      (error) => reporter.failure('onEvent failed', error),
    );
  }
}
