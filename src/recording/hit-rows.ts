import type { SessionRef } from '../model/session.js';
import { pairs } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { insert, type Work } from '../storage/work.js';
import { MINUTE } from '../support/time.js';

export interface HitRow {
  session_id: number;
  url_id: number;
  last_at: number;
  /** 1 once the session has asked for the URL as something other than a declared bot. */
  human: number;
}

type Wanted = [hash: string, urlId: number];

function selectHitsBy(column: 'key_hash' | 'host_hash', wanted: readonly Wanted[]): Sql {
  return sql`SELECT h.session_id, h.url_id, h.last_at, h.human FROM ${pairs('wanted', wanted)}
    CROSS JOIN fingerprint_sessions s CROSS JOIN fingerprint_hits h
    WHERE s.${raw(column)} = wanted.name AND h.session_id = s.id AND h.url_id = wanted.id`;
}

/** The stored hits of these sessions on these URLs. The list must not be empty. */
export function selectHits(pageViews: readonly (readonly [SessionRef, number])[]): Sql {
  const [begun, handedOver]: [Wanted[], Wanted[]] = [[], []];
  for (const [{ sessionHash, ofHost, continues }, urlId] of pageViews) {
    begun.push([sessionHash, urlId]);
    if (continues) begun.push([continues, urlId]);
    if (ofHost) handedOver.push([sessionHash, urlId]);
  }
  const hits = selectHitsBy('key_hash', begun);
  return handedOver.length === 0
    ? hits
    : sql`${hits} UNION ALL ${selectHitsBy('host_hash', handedOver)}`;
}

/** One batch's effect on the counts. It is exact because the batch holds its sessions' locks. */
export class HitRows {
  private readonly hits = new Map<string, HitRow>();
  private readonly changed = new Set<HitRow>();
  private readonly counts = new Map<number, { url_id: number; hits: number; human_hits: number }>();

  constructor(
    stored: readonly HitRow[],
    private readonly debounceMs: number,
  ) {
    for (const hit of stored) this.hits.set(`${hit.session_id} ${hit.url_id}`, hit);
  }

  /** Takes over another session's hit, so that the same browser is not counted twice. */
  inherit(sessionId: number, fromId: number, urlId: number): void {
    const [key, earlier] = [`${sessionId} ${urlId}`, this.hits.get(`${fromId} ${urlId}`)];
    if (earlier && !this.hits.has(key)) this.hits.set(key, { ...earlier, session_id: sessionId });
  }

  /** Counts a request. False if it repeats one within the debounce time and so gets no record. */
  count(sessionId: number, urlId: number, at: number, human: boolean): boolean {
    const key = `${sessionId} ${urlId}`;
    let hit = this.hits.get(key);
    const repeat = hit !== undefined && Math.abs(at - hit.last_at) < this.debounceMs;
    if (!hit) {
      this.hits.set(key, (hit = { session_id: sessionId, url_id: urlId, last_at: at, human: 0 }));
      this.countOf(urlId).hits++;
    }
    if (human && !hit.human) {
      hit.human = 1;
      this.countOf(urlId).human_hits++;
      this.changed.add(hit);
    }
    if (repeat) return false;
    // A time from before the clock stepped back would let every repeat through until it is reached.
    hit.last_at = hit.last_at > Date.now() + MINUTE ? at : Math.max(hit.last_at, at);
    this.changed.add(hit);
    return true;
  }

  /** Last in the transaction, as every process waits for the counts of a popular page. */
  *save(): Work<void> {
    yield* insert('fingerprint_hits', [...this.changed], {
      key: ['session_id', 'url_id'],
      set: ['last_at', 'human'],
    });
    yield* insert('fingerprint_counts', [...this.counts.values()], {
      key: ['url_id'],
      add: ['hits', 'human_hits'],
    });
  }

  private countOf(urlId: number): { hits: number; human_hits: number } {
    let count = this.counts.get(urlId);
    if (!count) this.counts.set(urlId, (count = { url_id: urlId, hits: 0, human_hits: 0 }));
    return count;
  }
}
