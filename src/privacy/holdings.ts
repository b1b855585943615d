import type { VisitorRow } from '../recording/visitor-rows.js';
import { BY_OWN_BROWSER, BY_UNNAMED_GUEST } from '../recording/guest-rows.js';
import { anyOf } from '../storage/dialect.js';
import { raw, sql, type Sql } from '../storage/sql.js';
import { select, selectEach, type Work } from '../storage/work.js';
import { whereVisitorIs } from '../visitors/queries.js';
import { browsersOf, LENT } from './browsers.js';
import type { CheckedSubject } from './subject.js';

// What is a subject's. Export and erasure both go by this, so they cover the same rows.

export interface HeldSession {
  id: number;
  key_hash: string;
  host_hash: string | null;
  user_id: string | null;
  visitor_id: number | null;
  /** 0 if only the session's user is the subject, and not its browser. */
  own: number;
}

/** Browsers that are the subject's alone, under their visitor if they have one. */
export interface HeldBrowsers {
  visitor: VisitorRow | null;
  hashes: string[];
  /** Whether the visitor has no other browser. */
  whole: boolean;
}

/** A long list, to be worked off a stretch at a time. */
export interface Stretches<T> {
  length: number;
  of(from: number, to: number): T;
}

export function stretches<Item, T>(items: readonly Item[], of: (some: Item[]) => T): Stretches<T> {
  return { length: items.length, of: (from, to) => of(items.slice(from, to)) };
}

export interface Holdings {
  sessions: HeldSession[];
  /** Has an entry for each visitor that has an event of the subject's. */
  browsers: HeldBrowsers[];
  /** The condition on the events `e` that finds the subject's in these sessions. */
  eventsIn: (sessions: HeldSession[]) => Sql;
  /** Conditions that find its events in other sessions, and some of the former again. */
  eventsElsewhere: Stretches<Sql>[];
}

export const idsOf = (rows: readonly { id: number }[]): number[] => rows.map(({ id }) => id);

export function wholeVisitors(browsers: readonly HeldBrowsers[]): VisitorRow[] {
  return browsers.flatMap(({ visitor, whole }) => (whole && visitor) || []);
}

const COLUMNS = raw('s.id, s.key_hash, s.host_hash, s.user_id, s.visitor_id');

function selectOwn(where: Sql): Sql {
  return sql`SELECT ${COLUMNS}, 1 AS own FROM fingerprint_sessions s WHERE ${where}`;
}

function ofWholeVisitors(browsers: readonly HeldBrowsers[]): Stretches<Sql> {
  return stretches(wholeVisitors(browsers), (some) => anyOf('e.visitor_id', idsOf(some)));
}

/** A visitor has its sessions whole, whoever else was in them. */
function* ofVisitor(publicId: string): Work<Holdings> {
  const [visitor] = yield* select<VisitorRow>(
    sql`SELECT v.id, v.public_id FROM fingerprint_visitors v WHERE ${whereVisitorIs(publicId)}`,
  );
  const id = visitor?.id ?? null;
  const [sessions, cookies] = yield* selectEach<[HeldSession, { hash: string }]>(
    selectOwn(sql`s.visitor_id = ${id}`),
    sql`SELECT hash FROM fingerprint_cookies WHERE visitor_id = ${id}`,
  );
  const browsers = visitor ? [{ visitor, hashes: cookies.map((c) => c.hash), whole: true }] : [];
  return {
    sessions,
    browsers,
    eventsIn: (some) => anyOf('e.session_id', idsOf(some)),
    eventsElsewhere: [ofWholeVisitors(browsers)],
  };
}

interface Guest {
  id: number;
  cookie_hash: string;
  user_id: string | null;
}

function ofGuests(guests: readonly Guest[]): Stretches<Sql> {
  return stretches(guests, (some) => {
    const hashes = some.map((guest) => guest.cookie_hash);
    return sql`${anyOf('e.session_id', idsOf(some))} AND ${anyOf('e.cookie_hash', hashes)}`;
  });
}

function eventsOfUser(userId: string, sessions: HeldSession[]): Sql {
  const among = (some: HeldSession[]): Sql => anyOf('e.session_id', idsOf(some));
  const ownBrowser = among(sessions.filter((session) => session.own));
  const signedIn = among(sessions.filter((session) => session.user_id === userId));
  return sql`${among(sessions)} AND ((${BY_OWN_BROWSER} AND ${ownBrowser}) OR (${signedIn} AND (
    (SELECT g.signed_in FROM fingerprint_guests g
      WHERE g.session_id = e.session_id AND g.cookie_hash = e.cookie_hash) = 1
    OR (${BY_UNNAMED_GUEST} AND (SELECT 1 FROM fingerprint_accounts a
      WHERE a.visitor_id = e.visitor_id AND a.user_id = ${userId} AND a.cookie_hash <> '' LIMIT 1) = 1))))`;
}

/** Groups the browsers by visitor, and adds the other visitors that are named. */
function* byVisitor(
  alone: ReadonlySet<string>,
  visitorOf: ReadonlyMap<string, number>,
  others: readonly number[],
): Work<HeldBrowsers[]> {
  const visitors = yield* select<VisitorRow & { cookies: number }>(
    sql`SELECT v.id, v.public_id, (SELECT count(*) FROM fingerprint_cookies c WHERE c.visitor_id = v.id) AS cookies
      FROM fingerprint_visitors v WHERE ${anyOf('v.id', [...new Set([...visitorOf.values(), ...others])])}`,
  );
  const grouped = new Map<number | undefined, string[]>(visitors.map(({ id }) => [id, []]));
  const uncaptured: HeldBrowsers[] = [];
  for (const hash of alone) {
    const group = grouped.get(visitorOf.get(hash));
    if (group) group.push(hash);
    else uncaptured.push({ visitor: null, hashes: [hash], whole: false });
  }
  const captured = visitors.map(({ cookies, ...visitor }) => {
    const hashes = grouped.get(visitor.id) as string[];
    return { visitor, hashes, whole: cookies > 0 && hashes.length === cookies };
  });
  return [...captured, ...uncaptured];
}

/** A user has what their browsers made in their sessions, and all that those made which are theirs alone. */
function* ofUser(userId: string, known: readonly string[]): Work<Holdings> {
  const { all, alone, visitorOf } = yield* browsersOf(userId, known);
  const [signedIn, signedOut, guests, linked] = yield* selectEach<
    [HeldSession, HeldSession, Guest, { id: number }]
  >(
    sql`SELECT ${COLUMNS}, 1 - ${LENT} AS own FROM fingerprint_sessions s WHERE s.user_id = ${userId}`,
    selectOwn(
      sql`${anyOf('s.cookie_hash', [...alone])} AND COALESCE(s.user_id <> ${userId}, TRUE)`,
    ),
    sql`SELECT s.id, s.user_id, g.cookie_hash FROM fingerprint_guests g
      CROSS JOIN fingerprint_sessions s WHERE s.id = g.session_id AND ${anyOf('g.cookie_hash', all)}`,
    sql`SELECT DISTINCT visitor_id AS id FROM fingerprint_accounts WHERE user_id = ${userId}`,
  );
  const browsers = yield* byVisitor(alone, visitorOf, idsOf(linked));
  return {
    // The user's own come last: an erasure that is cut short finds the browsers by them.
    sessions: [...signedOut, ...signedIn],
    browsers,
    eventsIn: (some) => eventsOfUser(userId, some),
    eventsElsewhere: [
      ofGuests(guests.filter((guest) => guest.user_id === userId)),
      ofGuests(guests.filter((guest) => guest.user_id !== userId && alone.has(guest.cookie_hash))),
      ofWholeVisitors(browsers),
    ],
  };
}

/** `known` are browsers of the user's whose links an erasure has already removed. */
export function holdingsOf(
  { userId, visitorId }: CheckedSubject,
  known: readonly string[] = [],
): Work<Holdings> {
  return userId === undefined ? ofVisitor(visitorId) : ofUser(userId, known);
}
