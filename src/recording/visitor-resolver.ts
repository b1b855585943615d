import { ceilingOf, isDistinctive, lockKeys, Matcher } from '../matching/index.js';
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
import { execute, insert, select, together, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { type CookieRow, replacementTime, selectCookies, showsTwoBrowsers } from './cookie-rows.js';
import { guestOf, nameBrowsers, type Placed } from './guest-rows.js';
import { LookAlikeRows } from './look-alike-rows.js';
import { type Move, moveBrowser } from './move-browser.js';
import type { SessionRows } from './session-rows.js';
import { lockLeaving, Splitter } from './split.js';
import { VisitorRows } from './visitor-rows.js';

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
  private readonly visitors = new VisitorRows();
  private readonly lookAlikes = new LookAlikeRows();
  private readonly observations = new Map<CaptureRecord, Observation>();
  private readonly lastEvents = new Map<string, number>();
  private issued: Omit<CookieRow, 'id' | 'contests_at'>[] = [];

  constructor(
    cookies: readonly CookieRow[],
    private readonly sessions: SessionRows,
    salted: Salted,
  ) {
    this.splitter = new Splitter(this.matcher, salted, this.lastEvents);
    this.cookies = new Map(cookies.map((cookie) => [cookie.hash, cookie]));
    this.unclaimed = new Set(sessions.all().filter((session) => session.user_id === null));
  }

  /** Before any profile is locked: the sessions that these records' splits are going to move. */
  *lockForSplits(records: readonly StoredRecord[]): Work<void> {
    const lastUse = new Map(records.map(({ who }) => [who.cookieHash, who.at]));
    const locks = [...this.cookies.values()].flatMap((cookie) => {
      const at = lastUse.get(cookie.hash) ?? 0;
      return showsTwoBrowsers(cookie, at) ? [lockLeaving(cookie, at)] : [];
    });
    yield* together(...locks);
  }

  /** Locks and reads all that the batch's captures need, in one round trip. */
  *prepare(captures: readonly CaptureRecord[]): Work<void> {
    const returning: number[] = [];
    const unknown = new Map<string, CaptureRecord>();
    for (const capture of captures) {
      this.observations.set(capture, observationOf(capture));
      const hash = capture.who.cookieHash as string;
      const cookie = this.cookies.get(hash);
      if (cookie) returning.push(cookie.visitor_id);
      else if (!unknown.has(hash)) unknown.set(hash, capture);
    }
    const first = [...unknown.values()];
    if (first.length === 0) return yield* this.matcher.prepare([], [], returning);
    const observations = first.map((capture) => this.observations.get(capture) as Observation);
    const ofSessions = first
      .flatMap(({ who }) => this.sessions.under(who))
      .flatMap((session) => session.visitor_id ?? []);
    // Simultaneous first captures of one browser take turns, and the other may store its cookie.
    const names = [...unknown.keys()].map((hash) => `cookie:${hash}`);
    yield* lockNames([...observations.flatMap(lockKeys), ...names]);
    yield* together(
      this.load([...unknown.keys()]),
      this.matcher.prepare(observations, ofSessions, returning),
      this.visitors.reserve(first),
      this.lookAlikes.prepare(),
    );
  }

  /** For a record that is no capture. It runs no statement unless its cookie brings news. */
  *byCookie({ who }: StoredRecord, session: SessionRow): Work<void> {
    const cookie = who.cookieHash === null ? undefined : this.cookies.get(who.cookieHash);
    if (cookie && showsTwoBrowsers(cookie, who.at)) yield* this.split(cookie, who.at);
    yield* this.seat(who, session);
  }

  *resolve(capture: CaptureRecord, session: SessionRow): Work<Resolution> {
    const observation = this.observations.get(capture) as Observation;
    const cookie = this.cookies.get(capture.who.cookieHash as string);
    const { visitorId, match, confidence } = cookie
      ? yield* this.returning(cookie, observation.at)
      : yield* this.recognize(capture, observation, session);
    const changed = yield* this.matcher.remember(visitorId, observation, match);
    yield* this.seat(capture.who, session);
    this.visitors.see(visitorId, observation.at);
    return { match, confidence: Math.min(confidence, ceilingOf(observation)), changed };
  }

  /** For each record that is going to be an event. */
  note({ browser, who }: Placed): void {
    if (browser !== null) this.lastEvents.set(browser, who.at);
  }

  /** Once all records have been seen, as a later one may split the visitor of an earlier one. */
  visitorOf(placed: Placed): number | null {
    const cookie = placed.browser === null ? undefined : this.cookies.get(placed.browser);
    return cookie?.visitor_id ?? (guestOf(placed) === null ? placed.session.visitor_id : null);
  }

  /** Stores what has been decided so far. It may read, so it comes before the batch's other writes. */
  *flush(): Work<void> {
    // In the order of issue, which their ids must show. If another process was first, the batch runs again.
    yield* insert('fingerprint_cookies', this.issued);
    this.issued = [];
    yield* together(this.matcher.write(), this.lookAlikes.save());
  }

  /** After `flush`, and after the sessions have been saved. */
  *save(): Work<void> {
    if (this.adopted.length > 0) {
      yield* execute(sql`UPDATE fingerprint_events
        SET visitor_id = (SELECT s.visitor_id FROM fingerprint_sessions s WHERE s.id = fingerprint_events.session_id)
        WHERE ${anyOf('session_id', this.adopted)} AND visitor_id IS NULL AND cookie_hash IS NULL`);
    }
    yield* this.visitors.save();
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
    // A split goes by what is stored.
    yield* this.flush();
    yield* this.sessions.save();
    // One that this batch has issued has no id yet.
    if (cookie.id === 0) yield* this.load([cookie.hash]);
    const stored = this.cookies.get(cookie.hash) as CookieRow;
    for (const move of yield* this.splitter.shown(stored, at)) this.follow(move);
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
    const id = visitorId ?? (yield* this.visitors.begin(capture));
    if (visitorId === null) this.matcher.begin(id);
    const cookie = {
      hash: capture.who.cookieHash as string,
      visitor_id: id,
      created_at: observation.at,
      session_id: session.id,
      // Only the founding cookie may reach 1: allow lists rely on that.
      confidence: visitorId === null ? 1 : Math.min(confidence, 0.999),
      contested: 0,
    };
    this.issued.push(cookie);
    const distinctive = lookAlikes.length > 0 && isDistinctive(observation);
    this.lookAlikes.add({ id, found: lookAlikes, at: observation.at, distinctive });
    const row = { ...cookie, id: 0, contests_at: null };
    // An older cookie may come back later in this batch.
    for (const older of this.cookies.values()) {
      if (older.visitor_id === id)
        older.contests_at = Math.min(older.contests_at ?? Infinity, replacementTime(older, row));
    }
    this.cookies.set(cookie.hash, row);
    return { visitorId: id, match, confidence };
  }
}
