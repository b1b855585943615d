import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import type { StoredHolders, TokenHolder } from '../intake/page-token.js';
import type { Database } from '../storage/database.js';
import { sql } from '../storage/sql.js';
import { selectOne, type Work } from '../storage/work.js';
import { within } from '../support/time.js';
import type { RecordWriter } from './store.js';

/** How long another process's erasure can go unnoticed, unless a batch shows it sooner. */
const REMEMBERED_MS = 10_000;

interface Parts {
  config: Pick<Config, 'writes'>;
  database: Database;
  writer: RecordWriter;
}

function* isStored({ session, browserHash }: TokenHolder): Work<boolean> {
  const row =
    yield* selectOne(sql`SELECT 1 AS found FROM fingerprint_cookies c, fingerprint_sessions s
    WHERE c.hash = ${browserHash} AND s.key_hash = ${session.sessionHash} LIMIT 1`);
  return row !== undefined;
}

/** Tells whether the browser and the session that a token stands for are still stored. */
export class TokenHolders implements StoredHolders {
  private readonly recent = new LRUCache<string, Promise<boolean>>({
    max: 20_000,
    ttl: REMEMBERED_MS,
  });

  constructor(private readonly parts: Parts) {}

  has(holder: TokenHolder, afresh: boolean): Promise<boolean> {
    const key = holder.session.sessionHash;
    const known = afresh ? undefined : this.recent.get(key);
    if (known) return known;
    const asked = this.ask(holder);
    this.recent.set(key, asked);
    // Its first capture may be in another process's queue.
    void asked.then((stored) => stored || this.recent.delete(key));
    return asked;
  }

  remember({ session }: TokenHolder): void {
    this.recent.set(session.sessionHash, Promise.resolve(true));
  }

  clear(): void {
    this.recent.clear();
  }

  /** While the database is away the signature alone decides, or every request would be a new hit. */
  private async ask(holder: TokenHolder): Promise<boolean> {
    const { config, database, writer } = this.parts;
    if (writer.degraded) return true;
    const read = (): Promise<boolean> => database.read(() => isStored(holder));
    const look = async (): Promise<boolean> => (await read()) || writer.settle().then(read);
    return within(config.writes.timeoutMs, 'reading', look()).catch(() => true);
  }
}
