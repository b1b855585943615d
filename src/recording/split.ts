import { Matcher } from '../matching/index.js';
import { limitSubject } from '../model/limit-subject.js';
import { anyOf, FOR_UPDATE } from '../storage/dialect.js';
import { shareStore } from '../storage/locks.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { execute, insert, select, selectOne, type Work } from '../storage/work.js';
import type { Salted } from '../support/digest.js';
import { type CookieRow, replacesAt, selectCookies } from './cookie-rows.js';
import { saveSplit } from './look-alike-rows.js';
import { type Move, moveBrowser } from './move-browser.js';
import { createVisitors, type VisitorRow } from './visitor-rows.js';

/** The most browsers that one request splits off. Others follow with their own next request. */
const AT_ONCE = raw('32');

type Leaving = Pick<CookieRow, 'id' | 'hash' | 'created_at'>;

/** Undoes wrong merges, within one write transaction. Call the matcher's `finish` after it. */
export class Splitter {
  constructor(
    private readonly matcher: Matcher,
    private readonly salted: Salted,
    /** By browser, the time of its last event that the transaction has yet to write. */
    private readonly unwritten: ReadonlyMap<string, number> = new Map(),
  ) {}

  /** Draws the consequences of a request with this cookie, and gives the browsers that moved. */
  *shown(shown: CookieRow, at: number): Work<Move[]> {
    const { hash, visitor_id } = shown;
    // A batch's order of locks: sessions, profiles, visitors.
    yield* lockLeaving(shown, at);
    yield* this.matcher.lock(visitor_id);
    // Splits of one visitor take turns, and another may just have made this one.
    const from = yield* selectOne<VisitorRow>(
      sql`SELECT id, public_id FROM fingerprint_visitors WHERE id = ${visitor_id} ${FOR_UPDATE}`,
    );
    const cookie = yield* selectOne<CookieRow>(selectCookies([hash]));
    if (!from || cookie?.visitor_id !== from.id) return [];
    const moves: Move[] = [];
    for (const leaving of cookie.contested ? [cookie] : yield* contest(cookie, at))
      moves.push(yield* this.split(from, leaving, at, leaving === cookie));
    return moves;
  }

  /** The cookie's holder becomes a visitor, and takes its history and its uses of limits along. */
  private *split(
    from: VisitorRow,
    { id, hash, created_at }: Leaving,
    at: number,
    present: boolean,
  ): Work<Move> {
    const [to] = (yield* createVisitors([created_at])) as [VisitorRow];
    const move = { hash, from: from.id, to: to.id };
    yield* moveBrowser(move);
    yield* execute(
      sql`UPDATE fingerprint_cookies SET visitor_id = ${to.id}, contested = 0, confidence = 1 WHERE id = ${id}`,
      sql`UPDATE fingerprint_limit_uses SET subject = ${limitSubject(this.salted, 'visitor', to.public_id)}
        WHERE cookie_hash = ${hash}`,
    );
    yield* extendDenial(from.public_id, to.public_id);
    yield* saveSplit(from.id, to.id, at);
    // Another browser's request does not show that this cookie has outlasted a private window.
    const seenAt = present
      ? at
      : (this.unwritten.get(hash) ?? (yield* lastEventAt(to.id)) ?? created_at);
    yield* this.matcher.separate(from.id, to.id, seenAt, created_at);
    return move;
  }
}

function replacing(older: CookieRow, table: string, at: number): Sql {
  return sql`${replacesAt(sql`${older.session_id}`, table)} <= ${at}`;
}

/**
 * The look-alikes whose accounts or uses of limits would count against the rest. Any other may be
 * a closed private window, and is split only if it is seen again.
 */
function selectLeaving(older: CookieRow, at: number): Sql {
  return sql`SELECT id, hash, created_at FROM fingerprint_cookies c
    WHERE visitor_id = ${older.visitor_id} AND id > ${older.id}
      AND (contested = 1 OR ${replacing(older, 'c', at)}) AND (
      (SELECT 1 FROM fingerprint_sessions s WHERE s.cookie_hash = c.hash AND s.user_id IS NOT NULL LIMIT 1) = 1
      OR (SELECT 1 FROM fingerprint_limit_uses u WHERE u.cookie_hash = c.hash LIMIT 1) = 1)
    ORDER BY id LIMIT ${AT_ONCE}`;
}

/** Locks the sessions that a request with this cookie is about to move. */
export function* lockLeaving(cookie: CookieRow, at: number): Work<void> {
  const leaving = cookie.contested ? [cookie] : yield* select<Leaving>(selectLeaving(cookie, at));
  if (leaving.length === 0) return;
  const hashes = leaving.map(({ hash }) => hash);
  yield* execute(sql`SELECT id FROM fingerprint_sessions WHERE ${anyOf('cookie_hash', hashes)}
    AND cookie_hash IS NOT NULL ORDER BY key_hash, slot ${FOR_UPDATE}`);
}

/** A cleared cookie never comes back, so whoever has been matched to its visitor since is a look-alike. */
function* contest(older: CookieRow, at: number): Work<Leaving[]> {
  yield* execute(sql`UPDATE fingerprint_cookies SET contested = 1
    WHERE visitor_id = ${older.visitor_id} AND id > ${older.id} AND contested = 0
    AND ${replacing(older, 'fingerprint_cookies', at)}`);
  return yield* select<Leaving>(selectLeaving(older, at));
}

function* lastEventAt(visitorId: number): Work<number | undefined> {
  const last = yield* selectOne<{ created_at: number }>(
    sql`SELECT created_at FROM fingerprint_events WHERE visitor_id = ${visitorId} ORDER BY created_at DESC LIMIT 1`,
  );
  return last?.created_at;
}

/** Nobody knows which browser a deny entry meant, so it covers both until someone has looked. */
function* extendDenial(from: string, to: string): Work<void> {
  const key = sql`kind = 'visitor' AND value = ${from} AND list = 'deny'`;
  const entry = yield* selectOne<{ split_from: string | null }>(
    sql`SELECT kind, list, note, created_at, expires_at, split_from FROM fingerprint_list_entries WHERE ${key} ${FOR_UPDATE}`,
  );
  if (!entry) return;
  const origin = entry.split_from ?? from;
  yield* execute(sql`UPDATE fingerprint_list_entries SET split_from = ${origin} WHERE ${key}`);
  yield* insert('fingerprint_list_entries', [{ ...entry, value: to, split_from: origin }]);
}

/** A whole transaction, for a request that leaves no record. */
export function* splitBy(salted: Salted, cookie: CookieRow, at: number): Work<void> {
  const matcher = new Matcher();
  yield* shareStore();
  yield* new Splitter(matcher, salted).shown(cookie, at);
  yield* matcher.finish();
}
