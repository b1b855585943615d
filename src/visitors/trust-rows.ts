import type { Credential } from '../intake/visitor-cookie.js';
import { labelsOf } from '../model/client-labels.js';
import type { ClientInfo } from '../model/event.js';
import type { HeaderRow } from '../model/headers.js';
import { anyOf } from '../storage/dialect.js';
import { sql, type Sql } from '../storage/sql.js';
import { execute, insert, select, selectOne, type Work } from '../storage/work.js';
import { whereVisitorIs } from './queries.js';

// A row names a browser and no visitor. The visitor is looked up through the cookie when it is
// wanted, so a later capture or a split needs no change here.

/** One user's trust in one browser. The client is as it was when `trust` was called. */
export interface TrustedBrowser {
  userId: string;
  /** Null if the browser has made no capture, or its visitor has been pruned. */
  visitorId: string | null;
  userAgent: string;
  client: ClientInfo;
  trustedAt: Date;
  trustedUntil: Date;
}

export interface TrustEntry {
  id: number;
  stableHash: string;
  browser: TrustedBrowser;
}

/** Per user. Beyond it, trusting a browser ends the trust in the one trusted longest ago. */
const MAX_TRUSTED = 100;

interface Grant {
  userId: string;
  held: Credential | undefined;
  given: Credential;
  headers: HeaderRow;
  at: number;
  until: number;
}

export function* saveTrust({ userId, held, given, headers, at, until }: Grant): Work<void> {
  // The browser's other users stay trusted under its new secret, if it has shown the old one.
  if (held) {
    yield* execute(sql`UPDATE fingerprint_trust SET proof_hash = ${given.proof}
      WHERE cookie_hash = ${held.hash} AND proof_hash = ${held.proof}`);
  }
  const values = {
    created_at: at,
    expires_at: until,
    proof_hash: given.proof,
    stable_hash: headers.stable_hash,
    client: JSON.stringify({ userAgent: headers.user_agent, client: labelsOf(headers) }),
  };
  yield* insert('fingerprint_trust', [{ user_id: userId, cookie_hash: given.hash, ...values }], {
    key: ['user_id', 'cookie_hash'],
    set: Object.keys(values),
  });
  const others = yield* select<{ id: number }>(sql`SELECT id FROM fingerprint_trust
    WHERE user_id = ${userId} AND cookie_hash <> ${given.hash} ORDER BY created_at DESC, id DESC`);
  yield* removeRows(others.slice(MAX_TRUSTED - 1));
}

export function* hasTrust(userId: string, { hash, proof }: Credential): Work<boolean> {
  const row = yield* selectOne(sql`SELECT id FROM fingerprint_trust WHERE user_id = ${userId}
    AND cookie_hash = ${hash} AND proof_hash = ${proof} AND expires_at > ${Date.now()}`);
  return row !== undefined;
}

interface TrustRow {
  id: number;
  user_id: string;
  visitor: string | null;
  stable_hash: string;
  client: string;
  created_at: number;
  expires_at: number;
}

/** Latest first, expired ones included, for a condition on the rows as `t` or their visitors as `v`. */
export function* trustWhere(where: Sql): Work<TrustEntry[]> {
  const rows = yield* select<TrustRow>(sql`
    SELECT t.id, t.user_id, t.stable_hash, t.client, t.created_at, t.expires_at, v.public_id AS visitor
    FROM fingerprint_trust t
    LEFT JOIN fingerprint_cookies c ON c.hash = t.cookie_hash
    LEFT JOIN fingerprint_visitors v ON v.id = c.visitor_id
    WHERE ${where} ORDER BY t.created_at DESC, t.id DESC`);
  return rows.map((row) => ({
    id: row.id,
    stableHash: row.stable_hash,
    browser: {
      userId: row.user_id,
      visitorId: row.visitor,
      ...(JSON.parse(row.client) as Pick<TrustedBrowser, 'userAgent' | 'client'>),
      trustedAt: new Date(row.created_at),
      trustedUntil: new Date(row.expires_at),
    },
  }));
}

/** What is in force for a user, or on a visitor's browsers. */
export function trustOf(kind: 'user' | 'visitor', id: string): Work<TrustEntry[]> {
  const whose = kind === 'user' ? sql`t.user_id = ${id}` : whereVisitorIs(id);
  return trustWhere(sql`${whose} AND t.expires_at > ${Date.now()}`);
}

/** Gives how many were in force. Expired rows go too: a clock may step back. */
export function* withdrawTrust(userId: string, visitorId: string | null | undefined): Work<number> {
  const all = yield* trustWhere(sql`t.user_id = ${userId}`);
  const meant = all.filter((one) => visitorId === undefined || one.browser.visitorId === visitorId);
  yield* removeRows(meant);
  return meant.filter(({ browser }) => +browser.trustedUntil > Date.now()).length;
}

/** A user's trust in any browser, or without a user, anyone's in these. */
export function eraseTrust(userId: string | null, cookieHashes: readonly string[]): Work<void> {
  const theirs = userId === null ? anyOf('cookie_hash', cookieHashes) : sql`user_id = ${userId}`;
  return execute(sql`DELETE FROM fingerprint_trust WHERE ${theirs}`);
}

/** True when none is left. */
export function* pruneTrust(now: number, limit: number): Work<boolean> {
  const expired = yield* select<{ id: number }>(
    sql`SELECT id FROM fingerprint_trust WHERE expires_at <= ${now} LIMIT ${limit}`,
  );
  // The time again, as `trust` may have renewed one since.
  yield* removeRows(expired, sql`expires_at <= ${now}`);
  return expired.length < limit;
}

function* removeRows(rows: readonly { id: number }[], still = sql`1 = 1`): Work<void> {
  if (rows.length === 0) return;
  const ids = rows.map(({ id }) => id);
  yield* execute(sql`DELETE FROM fingerprint_trust WHERE ${anyOf('id', ids)} AND ${still}`);
}
