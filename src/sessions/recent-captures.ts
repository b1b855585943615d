import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import type { Request } from '../http/request.js';
import type { Identity } from '../intake/identity.js';
import type { SenderReader } from '../intake/sender.js';
import { detailOf } from '../model/event-row.js';
import type { CaptureRecord } from '../model/record.js';
import { rowsUnder, sessionOf, type SessionRef } from '../model/session.js';
import type { RecordWriter } from '../recording/store.js';
import type { Database } from '../storage/database.js';
import { select } from '../storage/work.js';
import { digest } from '../support/digest.js';
import type { Reporter } from '../support/reporter.js';
import { within } from '../support/time.js';
import { type LastCaptureRow, selectLastCaptures } from './queries.js';

/** How long another process's erasure can go unnoticed, unless a batch shows it sooner. */
const REMEMBERED_MS = 10_000;

interface Parts {
  config: Pick<Config, 'writes' | 'autoLink' | 'script'>;
  identity: Identity;
  senders: SenderReader;
  database: Database;
  writer: RecordWriter;
  reporter: Reporter;
}

/** All that must be as it was for a capture to still speak for a request. */
interface Asker extends SessionRef {
  userId: string | null;
  cookieHash: string | null;
  userAgent: string;
}

const keyOf = ({ sessionHash, cookieHash, userId, userAgent }: Asker): string =>
  digest(JSON.stringify([sessionHash, cookieHash, userId, userAgent]));

/** Tells a page with `recaptureMs` whether it needs a capture. */
export class RecentCaptures {
  private readonly recent = new LRUCache<string, number>({ max: 20_000, ttl: REMEMBERED_MS });

  constructor(private readonly parts: Parts) {}

  /** The time of the session's last capture if it still serves, else 0. In doubt 0: never rejects. */
  async within(req: Request, maxAgeMs: number): Promise<number> {
    const { config, identity, senders, writer, reporter } = this.parts;
    try {
      const [session, cookieHash] = [identity.session.current(req), identity.browserOf(req)];
      if (!session || cookieHash === null) return 0;
      const userId = config.autoLink ? identity.userId(req) : null;
      const userAgent = senders.of(req).headers.row.user_agent;
      const [asker, since] = [{ ...session, userId, cookieHash, userAgent }, Date.now() - maxAgeMs];
      // The agent's requests carry none of the app's credentials, so only the rows show a login.
      const known = identity.tokens.holderOf(req) ? undefined : this.recent.get(keyOf(asker));
      if (known !== undefined && known > since) return known;
      if (writer.degraded) return 0;
      const at = await within(config.writes.timeoutMs, 'the query', this.stored(asker, since));
      if (at) this.recent.set(keyOf(asker), at);
      return at;
    } catch (error) {
      reporter.failure('The last capture could not be read, so the page makes another', error);
      return 0;
    }
  }

  /** The same by the `script` option. Nothing if that is unset, or if only a token could tell. */
  forTag(req: Request): Promise<number> | undefined {
    const { recaptureMs, token } = this.parts.config.script;
    return recaptureMs && !token ? this.within(req, recaptureMs) : undefined;
  }

  remember({ who, sender }: CaptureRecord): void {
    this.recent.set(keyOf({ ...who, userAgent: sender.headers.row.user_agent }), who.at);
  }

  clear(): void {
    this.recent.clear();
  }

  private async stored(asker: Asker, since: number): Promise<number> {
    const rows = await this.parts.database.read(() =>
      select<LastCaptureRow>(selectLastCaptures(asker, since)),
    );
    const own = rowsUnder(rows, asker.sessionHash);
    const last = sessionOf(own.length > 0 ? own : rowsUnder(rows, asker.continues), asker.userId);
    if (last?.browser !== asker.cookieHash || last.user_agent !== asker.userAgent) return 0;
    // Under a token or cookie-session, a login claims the session where others start a new one.
    const beforeLogin = (asker.userId ?? last.user_id) !== null && !detailOf(last).signedIn;
    return beforeLogin ? 0 : (last.captured_at ?? 0);
  }
}
