import { ceilingOf, lockKeys, Matcher } from '../matching/index.js';
import { clientOf } from '../model/headers.js';
import type { Observation } from '../model/observation.js';
import {
  type CaptureRecord,
  componentsOf,
  type Resolution,
  type StoredRecord,
  type Who,
} from '../model/record.js';
import type { SessionRow } from '../model/session.js';
import { anyOf } from '../storage/dialect.js';
import { lockNames } from '../storage/locks.js';
import { sql } from '../storage/sql.js';
import { execute, insert, select, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { type CookieRow, createVisitor, selectCookies, showsTwoBrowsers } from './cookie-rows.js';
import { guestOf, nameBrowsers, type Placed } from './guest-rows.js';
import { saveLookAlikes } from './look-alike-rows.js';
import { type Move, moveBrowser } from './move-browser.js';
import type { SessionRows } from './session-rows.js';
import { Splitter } from './split.js';

function observationOf({ who, sender, hash, components, network }: CaptureRecord): Observation {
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

/** Gives the records of one batch their visitors, and its sessions their browsers. */
export class VisitorResolver {
  private readonly matcher = new Matcher();
  private readonly splitter: Splitter;
  private readonly cookies: Map<string, CookieRow>;
  private readonly unclaimed: Set<SessionRow>;
  private readonly adopted: number[] = [];
  private readonly lastSeen = new Map<number, number>();

  constructor(
    cookies: readonly CookieRow[],
    private readonly sessions: SessionRows,
    salted: Salted,
  ) {
    this.splitter = new Splitter(this.matcher, salted);
    this.cookies = new Map(cookies.map((cookie) => [cookie.hash, cookie]));
    this.unclaimed = new Set(sessions.all().filter((session) => session.user_id === null));
  }

  /** Makes simultaneous first captures of one browser take turns. */
  *lock(captures: readonly CaptureRecord[]): Work<void> {
    const names = captures.flatMap((capture) => [
      ...lockKeys(observationOf(capture)),
      `cookie:${capture.who.cookieHash}`,
    ]);
    yield* lockNames(names);
  }

  /** For a record that is no capture. It runs no statement unless its cookie brings news. */
  *byCookie({ who }: StoredRecord, session: SessionRow): Work<void> {
    const cookie = who.cookieHash === null ? undefined : this.cookies.get(who.cookieHash);
    if (cookie && showsTwoBrowsers(cookie, who.at)) yield* this.split(cookie, who.at);
    yield* this.seat(who, session);
  }

  *resolve(capture: CaptureRecord, session: SessionRow): Work<Resolution> {
    const observation = observationOf(capture);
    const hash = capture.who.cookieHash as string;
    // Read again under the cookie's lock, as another capture may just have changed it.
    yield* this.load([hash]);
    const cookie = this.cookies.get(hash);
    const { visitorId, match, confidence } = cookie
      ? yield* this.returning(cookie, observation.at)
      : yield* this.recognize(capture, observation, session);
    const changed = yield* this.matcher.remember(visitorId, observation, match);
    yield* this.seat(capture.who, session);
    this.lastSeen.set(visitorId, observation.at);
    return { match, confidence: Math.min(confidence, ceilingOf(observation)), changed };
  }

  /** Once all records have been seen, as a later one may split the visitor of an earlier one. */
  visitorOf(placed: Placed): number | null {
    const cookie = placed.browser === null ? undefined : this.cookies.get(placed.browser);
    return cookie?.visitor_id ?? (guestOf(placed) === null ? placed.session.visitor_id : null);
  }

  /** After the sessions have been saved. */
  *save(): Work<void> {
    if (this.adopted.length > 0) {
      yield* execute(sql`UPDATE fingerprint_events
        SET visitor_id = (SELECT s.visitor_id FROM fingerprint_sessions s WHERE s.id = fingerprint_events.session_id)
        WHERE ${anyOf('session_id', this.adopted)} AND visitor_id IS NULL AND cookie_hash IS NULL`);
    }
    for (const [id, at] of [...this.lastSeen].sort(([a], [b]) => a - b)) {
      yield* execute(
        sql`UPDATE fingerprint_visitors SET last_seen_at = ${at} WHERE id = ${id} AND last_seen_at < ${at}`,
      );
    }
    yield* this.matcher.finish();
  }

  /**
   * A session belongs to the first browser seen in it, and so do its earlier events. If another
   * browser signs in there, the first must not pass for the user's, and becomes a guest.
   */
  private *seat({ cookieHash: hash, userId }: Who, session: SessionRow): Work<void> {
    const claims = userId !== null && this.unclaimed.delete(session);
    if (hash === null) return;
    if (session.cookie_hash !== hash) {
      if (session.cookie_hash !== null) {
        if (!claims) return;
        yield* nameBrowsers(session, { ownStays: true });
      }
      this.sessions.change(session, { cookie_hash: hash, visitor_id: null });
    }
    const [from, to] = [session.visitor_id, this.cookies.get(hash)?.visitor_id];
    if (to === undefined || to === from) return;
    this.sessions.change(session, { visitor_id: to });
    if (from === null) this.adopted.push(session.id);
    else {
      // The session began in another process, unseen by the split of its browser.
      yield* this.sessions.save();
      yield* moveBrowser({ hash, from, to });
      this.follow({ hash, from, to });
    }
  }

  private *load(hashes: readonly string[]): Work<void> {
    for (const cookie of yield* select<CookieRow>(selectCookies(hashes)))
      this.cookies.set(cookie.hash, cookie);
  }

  private *split(cookie: CookieRow, at: number): Work<void> {
    // A split goes by the stored sessions.
    yield* this.sessions.save();
    for (const move of yield* this.splitter.shown(cookie, at)) this.follow(move);
    const stale = [...this.cookies.values()].filter((one) => one.visitor_id === cookie.visitor_id);
    yield* this.load(stale.map(({ hash }) => hash));
  }

  private follow(move: Move): void {
    for (const session of this.sessions.all()) {
      if (session.cookie_hash === move.hash && session.visitor_id === move.from)
        this.sessions.change(session, { visitor_id: move.to });
    }
  }

  private *returning(before: CookieRow, at: number): Work<Found> {
    if (showsTwoBrowsers(before, at)) yield* this.split(before, at);
    const { visitor_id, confidence } = this.cookies.get(before.hash) as CookieRow;
    const match = visitor_id === before.visitor_id ? 'cookie' : 'new';
    return { visitorId: visitor_id, match, confidence };
  }

  private *recognize(
    capture: CaptureRecord,
    observation: Observation,
    session: SessionRow,
  ): Work<Found> {
    // A genuine cookie that is not stored was erased or pruned. Its holder is no stored visitor.
    const { visitorId, match, confidence, lookAlikes } = capture.newCookie
      ? yield* this.matcher.find(observation, session.visitor_id)
      : {
          visitorId: null,
          match: 'new' as const,
          confidence: 1,
          lookAlikes: yield* this.matcher.lookAlikesOf(observation),
        };
    const id = visitorId ?? (yield* createVisitor(observation.at)).id;
    const cookie = {
      hash: capture.who.cookieHash as string,
      visitor_id: id,
      created_at: observation.at,
      session_id: session.id,
      // Only the founding cookie may reach 1: allow lists rely on that.
      confidence: visitorId === null ? 1 : Math.min(confidence, 0.999),
      contested: 0,
    };
    yield* insert('fingerprint_cookies', [cookie], { key: ['hash'] });
    yield* saveLookAlikes(id, lookAlikes, observation);
    // An older cookie may come back later in this batch.
    for (const older of this.cookies.values())
      if (older.visitor_id === id) older.contests_at = observation.at;
    this.cookies.set(cookie.hash, { ...cookie, id: 0, contests_at: null });
    return { visitorId: id, match, confidence };
  }
}
