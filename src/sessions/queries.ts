import { sessionPublicId, type SessionRef, type SessionRow } from '../model/session.js';
import type { Utm } from '../model/url.js';
import { whereKeyIsAmong } from '../recording/session-rows.js';
import { sql, type Sql } from '../storage/sql.js';
import { select, type Work } from '../storage/work.js';

export interface SessionInfo {
  /** The public id, never the session key. */
  id: string;
  userId: string | null;
  visitorId: string | null;
  createdAt: Date;
  referer: string | null;
  utm: Utm;
}

export type SessionInfoRow = Record<
  `utm_${keyof Utm}` | 'user_id' | 'visitor' | 'referer',
  string | null
> & {
  id: number;
  key_hash: string;
  slot: number;
  created_at: number;
};

/** Newest first, for a condition on the sessions as `s`. The key is not read. */
export function selectSessions(where: Sql): Sql {
  return sql`SELECT s.id, s.key_hash, s.slot, s.user_id, s.created_at, s.referer, s.utm_source,
      s.utm_medium, s.utm_campaign, s.utm_content, s.utm_term, v.public_id AS visitor
    FROM fingerprint_sessions s LEFT JOIN fingerprint_visitors v ON v.id = s.visitor_id
    WHERE ${where} ORDER BY s.created_at DESC, s.id DESC`;
}

export function toSessionInfo(row: SessionInfoRow): SessionInfo {
  return {
    id: sessionPublicId(row),
    userId: row.user_id,
    visitorId: row.visitor,
    createdAt: new Date(row.created_at),
    referer: row.referer,
    utm: {
      source: row.utm_source,
      medium: row.utm_medium,
      campaign: row.utm_campaign,
      content: row.utm_content,
      term: row.utm_term,
    },
  };
}

/** The condition that finds a session by its public id. */
export function whereSessionIs(publicId: string): Sql {
  const [, hash = '', slot = '0'] = /^([\w-]{22})(?:\.(\d{1,4}))?$/.exec(publicId) ?? [];
  return sql`key_hash = ${hash} AND slot = ${Number(slot)}`;
}

export function* sessionsOf(userId: string): Work<SessionInfo[]> {
  return (yield* select<SessionInfoRow>(selectSessions(sql`s.user_id = ${userId}`))).map(
    toSessionInfo,
  );
}

/** Newest first. */
export function* keysOf(userId: string): Work<string[]> {
  const rows = yield* select<{ session_key: string }>(
    sql`SELECT session_key FROM fingerprint_sessions WHERE user_id = ${userId} AND session_key <> '' ORDER BY id DESC`,
  );
  return rows.map((row) => row.session_key);
}

export interface LastCaptureRow extends Pick<
  SessionRow,
  'key_hash' | 'host_hash' | 'user_id' | 'linked_at'
> {
  captured_at: number | null;
  browser: string | null;
  user_agent: string | null;
  detail: string | null;
}

/** The rows under the session's keys, each with its last capture after `since` if it has one. */
export function selectLastCaptures(session: SessionRef, since: number): Sql {
  // `+ 0` keeps planners on the session's index, and off that of all captures.
  return sql`SELECT s.key_hash, s.host_hash, s.user_id, s.linked_at, e.created_at AS captured_at,
      COALESCE(e.cookie_hash, s.cookie_hash) AS browser, h.user_agent, e.detail
    FROM (SELECT key_hash, host_hash, user_id, linked_at, cookie_hash,
        (SELECT c.id FROM fingerprint_events c
          WHERE c.session_id = fingerprint_sessions.id AND c.kind + 0 = 1 AND c.created_at > ${since}
          ORDER BY c.created_at DESC LIMIT 1) AS capture_id
      FROM fingerprint_sessions WHERE ${whereKeyIsAmong([session])}) s
    LEFT JOIN fingerprint_events e ON e.id = s.capture_id
    LEFT JOIN fingerprint_headers h ON h.id = e.headers_id`;
}
