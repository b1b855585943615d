import { ceilingOf, lockKeys, Matcher } from '../matching/index.js';
import { clientOf } from '../model/headers.js';
import type { Observation } from '../model/observation.js';
import {
  type CaptureRecord,
  componentsOf,
  type Resolution,
  type StoredRecord,
} from '../model/record.js';
import type { SessionRow } from '../model/session.js';
import { anyOf } from '../storage/dialect.js';
import { lockNames } from '../storage/locks.js';
import { sql, type Sql } from '../storage/sql.js';
import { execute, insert, select, selectOne, type Work } from '../storage/work.js';
import { randomText } from '../support/digest.js';
import type { SessionRows } from './session-rows.js';

export interface CookieRow {
  id: number;
  hash: string;
  visitor_id: number;
  /** The session in which it was issued. */
  session_id: number;
  /** 1 for the cookie that its visitor began with; else that of the match that it was issued on. */
  confidence: number;
  /** 1 once an older cookie of the visitor has come back. */
  contested: number;
}

export function selectCookies(hashes: readonly string[]): Sql {
  return sql`SELECT id, hash, visitor_id, session_id, confidence, contested
    FROM fingerprint_cookies WHERE ${anyOf('hash', hashes)}`;
}

function observe({ who, sender, hash, components, network }: CaptureRecord): Observation {
  const { row } = sender.headers;
  return {
    at: who.at,
    hash,
    components: componentsOf(components?.value),
    userAgent: row.user_agent,
    client: clientOf(row),
    network,
  };
}

type Found = Omit<Resolution, 'changed'> & { visitorId: number };

/** Gives the records of one batch their visitors. */
export class VisitorResolver {
  private readonly matcher = new Matcher();
  private readonly cookies: Map<string, CookieRow>;
  private readonly adopted: number[] = [];
  private readonly lastSeen = new Map<number, number>();

  constructor(
    cookies: readonly CookieRow[],
    private readonly sessions: SessionRows,
  ) {
    this.cookies = new Map(cookies.map((cookie) => [cookie.hash, cookie]));
  }

  /** Makes simultaneous first captures of one browser take turns. */
  *lock(captures: readonly CaptureRecord[]): Work<void> {
    const names = captures.flatMap((capture) => [
      ...lockKeys(observe(capture)),
      `cookie:${capture.who.cookieHash}`,
    ]);
    yield* lockNames(names);
  }

  /** The visitor of a record that is no capture: its cookie's, if it has one. */
  byCookie({ who }: StoredRecord, session: SessionRow): number | null {
    const cookie = who.cookieHash === null ? undefined : this.cookies.get(who.cookieHash);
    if (cookie) this.adopt(session, cookie.visitor_id, cookie.hash);
    return cookie?.visitor_id ?? null;
  }

  *resolve(capture: CaptureRecord, session: SessionRow): Work<Resolution & { visitorId: number }> {
    const observation = observe(capture);
    const hash = capture.who.cookieHash as string;
    const cookie = yield* this.load(hash);
    const found = cookie
      ? yield* this.returning(cookie, observation.at)
      : yield* this.recognize(capture, observation, session);
    const changed = yield* this.matcher.remember(found.visitorId, observation, found.match);
    this.adopt(session, found.visitorId, hash);
    this.lastSeen.set(found.visitorId, observation.at);
    return { ...found, confidence: Math.min(found.confidence, ceilingOf(observation)), changed };
  }

  /** After the sessions have been saved. */
  *save(): Work<void> {
    if (this.adopted.length > 0) {
      yield* execute(sql`UPDATE fingerprint_events
        SET visitor_id = (SELECT s.visitor_id FROM fingerprint_sessions s WHERE s.id = fingerprint_events.session_id)
        WHERE ${anyOf('session_id', this.adopted)} AND visitor_id IS NULL`);
    }
    if (this.lastSeen.size === 0) return;
    for (const [id, at] of [...this.lastSeen].sort(([a], [b]) => a - b)) {
      yield* execute(
        sql`UPDATE fingerprint_visitors SET last_seen_at = ${at} WHERE id = ${id} AND last_seen_at < ${at}`,
      );
    }
    yield* this.matcher.finish();
  }

  /** A session belongs to the first visitor seen in it, and so do its earlier events. */
  private adopt(session: SessionRow, visitorId: number, cookieHash: string): void {
    if (session.visitor_id !== null) return;
    this.sessions.change(session, { visitor_id: visitorId, cookie_hash: cookieHash });
    this.adopted.push(session.id);
  }

  /** Read again under the cookie's lock, as another capture may just have changed it. */
  private *load(hash: string): Work<CookieRow | undefined> {
    const [cookie] = yield* select<CookieRow>(selectCookies([hash]));
    if (cookie) this.cookies.set(hash, cookie);
    return cookie;
  }

  private *returning(cookie: CookieRow, at: number): Work<Found> {
    if (cookie.contested) return yield* this.split(cookie, at);
    // A cleared cookie never comes back. So whoever has been matched to this visitor since, in
    // another session, was a look-alike.
    yield* execute(sql`UPDATE fingerprint_cookies SET contested = 1
      WHERE visitor_id = ${cookie.visitor_id} AND id > ${cookie.id} AND contested = 0
        AND created_at <= ${at} AND session_id <> ${cookie.session_id}`);
    return { visitorId: cookie.visitor_id, match: 'cookie', confidence: cookie.confidence };
  }

  /** Undoes a wrong merge: the cookie's holder becomes a visitor and takes its history along. */
  private *split(cookie: CookieRow, at: number): Work<Found> {
    const [from, to] = [cookie.visitor_id, yield* createVisitor(at)];
    const own = sql`visitor_id = ${from} AND cookie_hash = ${cookie.hash}`;
    const sessions = sql`SELECT id FROM fingerprint_sessions WHERE ${own}`;
    yield* execute(
      sql`UPDATE fingerprint_events SET visitor_id = ${to}
        WHERE visitor_id = ${from} AND session_id IN (${sessions})`,
      sql`UPDATE fingerprint_accounts SET visitor_id = ${to} WHERE (${own})
        OR (visitor_id = ${from} AND cookie_hash = '' AND first_session_id IN (${sessions}))`,
      sql`UPDATE fingerprint_sessions SET visitor_id = ${to} WHERE ${own}`,
      sql`UPDATE fingerprint_cookies SET visitor_id = ${to}, contested = 0, confidence = 1 WHERE id = ${cookie.id}`,
    );
    yield* this.matcher.separate(from, to, at);
    cookie.visitor_id = to;
    for (const session of this.sessions.all()) {
      if (session.cookie_hash === cookie.hash) this.sessions.change(session, { visitor_id: to });
    }
    return { visitorId: to, match: 'new', confidence: 1 };
  }

  private *recognize(
    capture: CaptureRecord,
    observation: Observation,
    session: SessionRow,
  ): Work<Found> {
    // A genuine cookie that is not stored was erased or pruned. Its holder is no stored visitor.
    const { visitorId, match, confidence } = capture.newCookie
      ? yield* this.matcher.find(observation, session.visitor_id)
      : { visitorId: null, match: 'new' as const, confidence: 1 };
    const id = visitorId ?? (yield* createVisitor(observation.at));
    const cookie = {
      hash: capture.who.cookieHash as string,
      visitor_id: id,
      session_id: session.id,
      // Only the founding cookie may reach 1: allow lists rely on that.
      confidence: visitorId === null ? 1 : Math.min(confidence, 0.999),
      contested: 0,
    };
    yield* insert('fingerprint_cookies', [{ ...cookie, created_at: observation.at }], {
      key: ['hash'],
    });
    this.cookies.set(cookie.hash, { ...cookie, id: 0 });
    return { visitorId: id, match, confidence };
  }
}

function* createVisitor(at: number): Work<number> {
  const publicId = randomText(15);
  yield* insert('fingerprint_visitors', [
    { public_id: publicId, created_at: at, last_seen_at: at },
  ]);
  const row = yield* selectOne<{ id: number }>(
    sql`SELECT id FROM fingerprint_visitors WHERE public_id = ${publicId}`,
  );
  return (row as { id: number }).id;
}
