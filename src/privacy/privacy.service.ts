import type { Config } from '../config/config.js';
import type { UrlReader } from '../intake/url.js';
import type { RecordWriter } from '../recording/store.js';
import { type Database, inLane } from '../storage/database.js';
import type { Salted } from '../support/digest.js';
import { boolean, shape } from '../support/check.js';
import { DAY } from '../support/time.js';
import { erase } from './erase.js';
import { type DataExport, exportSubject } from './export.js';
import { isHeld } from './held.js';
import { pruneBefore, pruneCounts, pruneExpired } from './prune.js';
import { type Redacted, redactStored } from './redact-stored.js';
import { NOTHING, type Removed, type Step } from './removal.js';
import { addUp } from './steps.js';
import { pruneStrayHeaders } from './stray-headers.js';
import { checkSubject, type Subject } from './subject.js';

/** @internal */
export interface Caches {
  forgetUrls(hashes: readonly string[]): Promise<void>;
  clear(): void;
}

/** @internal */
export interface RemovalOptions {
  onProgress?: (soFar: Removed) => void;
  /** Ends the work after the current step. */
  signal?: AbortSignal;
}

interface Parts {
  config: Pick<Config, 'privacy'>;
  database: Database;
  writer: RecordWriter;
  salted: Salted;
  urls: UrlReader;
  caches: Caches;
}

/** Export, erasure and retention. */
export class PrivacyService {
  /** @internal */
  constructor(private readonly parts: Parts) {}

  async export(subject: Subject): Promise<DataExport> {
    const checked = checkSubject(subject);
    await this.parts.writer.flush();
    return exportSubject(this.parts.database, checked);
  }

  /**
   * Removes everything held on the subject. Hit totals stay. If it fails, call it again. With
   * `keepDenied` its entries on the deny list stay, so that erasing lifts no ban.
   */
  erase(subject: Subject, options?: { keepDenied?: boolean }): Promise<Removed>;
  /** @internal */
  erase(subject: Subject, options: RemovalOptions & { keepDenied?: boolean }): Promise<Removed>;
  async erase(
    subject: Subject,
    { onProgress, signal, ...options }: RemovalOptions & { keepDenied?: boolean } = {},
  ): Promise<Removed> {
    shape({ keepDenied: boolean })(options, 'options');
    const { keepDenied = false } = options;
    const checked = checkSubject(subject);
    const { database, writer, salted } = this.parts;
    // A queued record may be the only thing that ties a session to the subject.
    await writer.flush();
    const steps = erase(database, { subject: checked, salted, keepDenied });
    const removed = await this.run(steps, { onProgress, signal });
    this.parts.caches.clear();
    return removed;
  }

  /** @internal Whether anything is stored under the subject's id, or queued here. */
  async holds(subject: Subject): Promise<boolean> {
    const checked = checkSubject(subject);
    await this.parts.writer.flush();
    return this.parts.database.read(() => isHeld(checked));
  }

  /** Removes now what is older than `privacy.retentionDays`. Hit totals stay, unless `pruneCounts`. */
  prune(): Promise<Removed>;
  /** @internal */
  prune(options: RemovalOptions): Promise<Removed>;
  async prune(options: RemovalOptions = {}): Promise<Removed> {
    const { config, writer } = this.parts;
    const database = inLane(this.parts.database, 'background');
    const days = config.privacy.retentionDays;
    await writer.settle();
    await this.run(pruneExpired(database, Date.now()), { signal: options.signal });
    await this.run(pruneStrayHeaders(database), { signal: options.signal });
    if (days === undefined) return { ...NOTHING };
    const removed = await this.run(
      pruneBefore(database, Math.floor(Date.now() - days * DAY)),
      options,
    );
    if (config.privacy.pruneCounts && !options.signal?.aborted)
      await this.run(pruneCounts(database), { signal: options.signal });
    return removed;
  }

  /**
   * Applies today's redaction to the URLs and referers that are stored, and merges the counts of
   * URLs that become one. With `normalizeUrl: true`, that option is applied to the URLs once more.
   * If it fails, call it again.
   */
  async redactStored(options: { normalizeUrl?: boolean } = {}): Promise<Redacted> {
    shape({ normalizeUrl: boolean })(options, 'options');
    const { database, writer, urls, caches } = this.parts;
    await writer.flush();
    const total = { urls: 0, referers: 0 };
    const steps = redactStored(inLane(database, 'background'), urls, options.normalizeUrl === true);
    for await (const step of steps) {
      total.urls += step.changed.urls ?? 0;
      total.referers += step.changed.referers ?? 0;
      await caches.forgetUrls(step.urlHashes ?? []);
    }
    return total;
  }

  private async run(
    steps: AsyncGenerator<Step>,
    { onProgress, signal }: RemovalOptions,
  ): Promise<Removed> {
    let total = NOTHING;
    for await (const step of steps) {
      total = addUp(total, step);
      await this.parts.caches.forgetUrls(step.urlHashes ?? []);
      onProgress?.(total);
      if (signal?.aborted) break;
      await this.parts.writer.giveWay();
    }
    return total;
  }
}
