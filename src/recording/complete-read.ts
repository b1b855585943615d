import { LRUCache } from 'lru-cache';
import type { LinkRecord, StoredRecord } from '../model/record.js';
import type { Database } from '../storage/database.js';
import type { Work } from '../storage/work.js';
import { DAY, within } from '../support/time.js';
import type { RecordWriter } from './store.js';

const PATIENCE_MS = 10_000;
/** Long enough for a failing writer to try once more. */
const FAILING_MS = 2000;

/**
 * For lists that a host acts on, such as the keys to sign out. Where a settled read makes do with
 * what a short wait brings, this one holds all that this process has seen, or rejects.
 */
export class CompleteRead {
  /** Links that wait for the host's consent function, with their users. */
  private readonly undecided = new Map<Promise<unknown>, string | null>();
  /** The links of dropped records. They last no longer than the marks that keep erased ones out. */
  private readonly lost = new LRUCache<string, LinkRecord>({ max: 20_000, ttl: 7 * DAY });

  constructor(
    private readonly writer: RecordWriter,
    private readonly database: Database,
  ) {
    writer.onDrop = (record) => this.keep(record);
  }

  /** Makes the user's reads wait for work that may queue a link. */
  expect<T>(userId: string | null, linking: Promise<T>): Promise<T> {
    this.undecided.set(linking, userId);
    return linking.finally(() => this.undecided.delete(linking));
  }

  /** Reads about one user, or with `null` about any. */
  async of<T>(userId: string | null, work: () => Work<T>): Promise<T> {
    const patience = this.writer.failing ? FAILING_MS : PATIENCE_MS;
    const what = 'The list may be short: writing the queued records';
    await within(patience, what, this.catchUp(userId));
    return this.database.read(work);
  }

  private async catchUp(userId: string | null): Promise<void> {
    const meant = (id: string | null): boolean => userId === null || id === userId;
    await Promise.allSettled([...this.undecided].filter(([, id]) => meant(id)).map(([one]) => one));
    await this.writer.flush();
    const lost = [...this.lost].filter(([, link]) => meant(link.who.userId));
    if (lost.length === 0) return;
    const written = lost.map(async ([key, link]) => {
      const outcome = await this.writer.commit(link, PATIENCE_MS);
      if (typeof outcome !== 'object')
        throw new Error('The list may be short: the link of a session could not be stored.');
      this.lost.delete(key);
    });
    await Promise.all(written);
  }

  private keep(record: StoredRecord): void {
    const { who } = record;
    if (who.userId === null) return;
    const link: LinkRecord =
      record.kind === 'link' ? record : { kind: 'link', who, ifUnclaimed: false };
    this.lost.set(`${who.sessionHash} ${who.userId}`, link);
  }
}
