import type { Context } from '../core/services.js';
import { eventOfRecord } from '../model/event-row.js';
import { erasedAmong, lastErasureAt } from './erasure-marks.js';
import { Dictionary } from '../storage/dictionary.js';
import { SELECT_EPOCH, shareStore } from '../storage/locks.js';
import { selectOne, type Work } from '../storage/work.js';
import type { Sink } from './writer.js';
import { guarded } from '../support/reporter.js';
import {
  isEvent,
  type Placed,
  publicVisitorIds,
  readStored,
  type SharedIds,
  writeBatch,
} from './batch.js';
import type { HeaderRow } from '../intake/headers.js';
import { bytesOf, type Outcome, type StoredRecord } from '../model/record.js';
import { SharedUrlCache } from './url-cache.js';
import type { PageUrl } from '../intake/url.js';

/** Rolls back a batch that began with ids from before an erasure or a pruning. */
class EpochChanged extends Error {}

interface Committed {
  placed: Placed[];
  erased: Set<StoredRecord>;
  visitors: Map<number | null, string>;
  learned: SharedIds;
}

/** A capture takes several round trips, so a batch holds at most 20. */
const CAPTURE_COST = 25;

/** Turns a batch of records into one transaction, and keeps the caches that make it short. */
export class RecordStore implements Sink<StoredRecord, Outcome> {
  readonly bytesOf = bytesOf;
  readonly remote: boolean;
  readonly sharedCache: SharedUrlCache | undefined;
  /** Called when this process learns of an erasure. */
  onErasure = (): void => undefined;
  private readonly urls: Dictionary<PageUrl>;
  private readonly headers = new Dictionary<HeaderRow>('fingerprint_headers', 10_000);
  private readonly components = new Dictionary('fingerprint_components', 0);
  private epoch = '';
  private erasedAt = 0;

  constructor(private readonly context: Omit<Context, 'writer'>) {
    const { config, database, salted, reporter } = context;
    this.remote = database.dialect !== 'sqlite';
    this.urls = new Dictionary('fingerprint_urls', config.cache === false ? 0 : 50_000);
    this.sharedCache = config.cache
      ? new SharedUrlCache(config.cache, salted, reporter)
      : undefined;
  }

  costOf(record: StoredRecord): number {
    return record.kind === 'browser' ? CAPTURE_COST : 1;
  }

  async store(records: StoredRecord[], again: boolean): Promise<Outcome[]> {
    const { database } = this.context;
    if (this.sharedCache) await this.askSharedCache(this.sharedCache, records);
    const committed = await database
      .write(() => this.write(records, again, false))
      .catch((error: unknown) => {
        if (!(error instanceof EpochChanged)) throw error;
        return database.write(() => this.write(records, again, true));
      });
    this.urls.remember(committed.learned.urls);
    this.headers.remember(committed.learned.headers);
    this.sharedCache?.set(committed.learned.urls, this.epoch);

    const placed = new Map(committed.placed.map((entry) => [entry.record, entry]));
    return records.map((record) => {
      const entry = placed.get(record);
      if (!entry) return { status: committed.erased.has(record) ? 'erased' : 'repeat' };
      const outcome: Outcome = {
        status: entry.status === 'repeat' ? 'repeat' : 'stored',
        slot: entry.session.slot,
        userId: entry.session.user_id,
        visitorId: committed.visitors.get(entry.visitorId),
        resolution: entry.resolution,
      };
      this.announce(record, outcome);
      return outcome;
    });
  }

  /** Reads the epoch, and forgets what was cached under another. Safe to repeat. */
  *refresh(): Work<void> {
    const epoch = (yield* selectOne<{ value: string }>(SELECT_EPOCH))?.value ?? '';
    if (epoch === this.epoch) return;
    const erasedAt = yield* lastErasureAt();
    this.urls.clear();
    this.headers.clear();
    if (erasedAt > this.erasedAt) this.onErasure();
    [this.epoch, this.erasedAt] = [epoch, erasedAt];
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
  private *write(all: StoredRecord[], again: boolean, refreshFirst: boolean): Work<Committed> {
    const { config, salted } = this.context;
    yield* shareStore();
    if (refreshFirst) yield* this.refresh();
    const erased = yield* erasedAmong(
      salted,
      all.filter(({ who }) => who.at <= this.erasedAt),
    );
    const records = erased.size > 0 ? all.filter((record) => !erased.has(record)) : all;

    const events = records.filter(isEvent);
    const components = events.flatMap(
      (event) => (event.kind === 'browser' && event.components) || [],
    );
    const learned: SharedIds = { urls: new Map(), headers: new Map(), components: new Map() };
    const ids: SharedIds = {
      urls: yield* this.urls.idsOf(
        events.map(({ url }) => url),
        learned.urls,
      ),
      headers: yield* this.headers.idsOf(
        events.map(({ seen }) => seen.headers.row),
        learned.headers,
      ),
      components: yield* this.components.idsOf(components, learned.components),
    };
    const stored = yield* readStored(records, ids, again);
    if ((stored.epoch[0]?.value ?? '') !== this.epoch) throw new EpochChanged();

    const placed = yield* writeBatch(records, stored, ids, config.debounceMs);
    const named = config.onEvent
      ? placed
      : placed.filter(({ record }) => record.kind === 'browser' || record.kind === 'custom');
    return { placed, erased, learned, visitors: yield* publicVisitorIds(named) };
  }

  private announce(record: StoredRecord, outcome: Outcome): void {
    const { config, reporter } = this.context;
    const { onEvent } = config;
    if (!onEvent || !isEvent(record) || outcome.status !== 'stored') return;
    guarded(
      () => onEvent(eventOfRecord(record, outcome)),
      (error) => reporter.failure('onEvent failed', error),
    );
  }
}
