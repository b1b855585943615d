import { type UserId, userIdText } from '../model/user-id.js';
import { anyOf } from '../storage/dialect.js';
import { sql } from '../storage/sql.js';
import { select, selectEach, type Work } from '../storage/work.js';
import { InputError } from '../support/input-error.js';
import { isObject } from '../support/text.js';
import { whereVisitorIs } from '../visitors/queries.js';

export type Subject = { userId: UserId } | { visitorId: string };
export type CheckedSubject =
  { userId: string; visitorId?: undefined } | { visitorId: string; userId?: undefined };

export function checkSubject(subject: Subject): CheckedSubject {
  const { userId, visitorId } = isObject(subject) ? (subject as Record<string, unknown>) : {};
  if (userId !== undefined && visitorId === undefined) return { userId: userIdText(userId) };
  if (typeof visitorId === 'string' && userId === undefined) return { visitorId };
  throw new InputError('A subject is { userId } or { visitorId }.');
}

/** The rows that are a subject's. */
export interface Holdings {
  /** For a user: the visitors on which nobody else has signed in. */
  visitors: { id: number; public_id: string }[];
  sessions: {
    id: number;
    key_hash: string;
    host_hash: string | null;
    user_id: string | null;
    cookie_hash: string | null;
  }[];
  /** The visitor cookies that the subject has held. */
  cookieHashes: string[];
}

export function* holdingsOf({ userId, visitorId }: CheckedSubject): Work<Holdings> {
  const visitors = yield* select<Holdings['visitors'][number]>(
    userId === undefined
      ? sql`SELECT v.id, v.public_id FROM fingerprint_visitors v WHERE ${whereVisitorIs(visitorId)}`
      : sql`SELECT v.id, v.public_id FROM fingerprint_visitors v
          WHERE v.id IN (SELECT visitor_id FROM fingerprint_accounts WHERE user_id = ${userId})
            AND NOT EXISTS (SELECT 1 FROM fingerprint_accounts a WHERE a.visitor_id = v.id AND a.user_id <> ${userId})
            AND NOT EXISTS (SELECT 1 FROM fingerprint_sessions s WHERE s.visitor_id = v.id AND s.user_id <> ${userId})`,
  );
  const ofVisitors = anyOf(
    'visitor_id',
    visitors.map(({ id }) => id),
  );
  const columns = sql`SELECT id, key_hash, host_hash, user_id, cookie_hash FROM fingerprint_sessions`;
  const [sessions, cookies] = yield* selectEach<[Holdings['sessions'][number], { hash: string }]>(
    sql`${columns} WHERE ${ofVisitors} UNION ${columns} WHERE user_id = ${userId ?? null}`,
    userId === undefined
      ? sql`SELECT hash FROM fingerprint_cookies WHERE ${ofVisitors}`
      : sql`SELECT cookie_hash AS hash FROM fingerprint_accounts WHERE user_id = ${userId} AND cookie_hash <> ''`,
  );
  return { visitors, sessions, cookieHashes: cookies.map(({ hash }) => hash) };
}
