import type { StoredRecord, Who } from '../model/record.js';
import { sessionOf, type SessionRef, type SessionRow } from '../model/session.js';
import { anyOf, FOR_UPDATE } from '../storage/dialect.js';
import { sql, type Sql } from '../storage/sql.js';
import { insert, select, selectOne, update, type Work } from '../storage/work.js';
import { clean } from '../support/text.js';
import { arrival, type Changes } from './arrival.js';

const MAX_KEY = 1024;

function newRow(record: StoredRecord): Changes {
  const { at, sessionHash, sessionKey, userId } = record.who;
  const row = {
    key_hash: sessionHash,
    slot: 0,
    session_key: clean(sessionKey, MAX_KEY),
    created_at: at,
    user_id: userId,
    linked_at: userId === null ? null : at,
    landed: 0,
    referer: null,
    utm_source: null,
    utm_medium: null,
    utm_campaign: null,
    utm_content: null,
    utm_term: null,
  };
  return record.kind === 'request' ? Object.assign(row, arrival(0, record)) : row;
}

const KEY = { key: ['key_hash', 'slot'] };
const COLUMNS = sql`id, key_hash, host_hash, slot, user_id, linked_at, visitor_id, cookie_hash, landed`;

/** The condition that finds the rows of these sessions, and of those that they continue. */
export function whereKeyIsAmong(sessions: readonly SessionRef[]): Sql {
  const [all, ofHosts] = [new Set<string>(), new Set<string>()];
  for (const { sessionHash, ofHost, continues } of sessions) {
    all.add(sessionHash);
    if (continues) all.add(continues);
    if (ofHost) ofHosts.add(sessionHash);
  }
  const begun = anyOf('key_hash', [...all]);
  return ofHosts.size === 0
    ? begun
    : sql`(${begun} OR (host_hash IS NOT NULL AND ${anyOf('host_hash', [...ofHosts])}))`;
}

function firstOfEach(records: readonly StoredRecord[]): StoredRecord[] {
  const first = new Map<string, StoredRecord>();
  for (const record of records) {
    if (!first.has(record.who.sessionHash)) first.set(record.who.sessionHash, record);
  }
  return [...first.values()];
}

/**
 * Stores the sessions that are new, and gives the statement that reads and locks them all. That
 * lock is what makes debounce, counts and retries exact across processes. Whether a key of the
 * host's is new shows only in that read: see `SessionRows.settleHostKeys`.
 */
export function* openSessions(records: readonly StoredRecord[]): Work<Sql> {
  const own = firstOfEach(records.filter(({ who }) => !who.ofHost));
  yield* insert('fingerprint_sessions', own.map(newRow), KEY);
  return sql`SELECT ${COLUMNS} FROM fingerprint_sessions
    WHERE ${whereKeyIsAmong(records.map(({ who }) => who))} ORDER BY key_hash, slot ${FOR_UPDATE}`;
}

/** The locked sessions of one batch, and what the batch changes in them. */
export class SessionRows {
  /** A session's slots, under each key that names it. */
  private readonly byKey = new Map<string, SessionRow[]>();
  private readonly changes = new Map<SessionRow, Changes>();

  constructor(rows: readonly SessionRow[]) {
    this.add(rows);
  }

  /** Gives each new key of the host's the session that its browser had, or else a new one. */
  *settleHostKeys(records: readonly StoredRecord[]): Work<void> {
    const isNew = ({ who }: StoredRecord): boolean => !this.byKey.has(who.sessionHash);
    for (const record of records) if (isNew(record)) this.handOver(record.who);
    const fresh = firstOfEach(records.filter(isNew));
    if (fresh.length === 0) return;
    // No conflict clause: if another process was first, its hits must be read, by a new attempt.
    yield* insert('fingerprint_sessions', fresh.map(newRow));
    const hashes = fresh.map(({ who }) => who.sessionHash);
    this.add(
      yield* select<SessionRow>(
        sql`SELECT ${COLUMNS} FROM fingerprint_sessions WHERE ${anyOf('key_hash', hashes)}`,
      ),
    );
  }

  /** The record's session, claimed for its user. Nothing if the key is another user's alone. */
  find(record: StoredRecord): SessionRow | undefined {
    const { at, sessionHash, userId } = record.who;
    const rows = this.byKey.get(sessionHash) ?? [];
    const row = sessionOf(rows, userId);
    if (!row) return undefined;
    const linking = record.kind === 'link' || row.user_id === null || rows.length > 1;
    if (userId !== null && linking && (row.user_id === null || at > (row.linked_at ?? 0))) {
      this.change(row, { user_id: userId, linked_at: at });
    }
    const beside = this.beside(record.who);
    if (userId !== null && beside?.user_id === null)
      this.change(beside, { user_id: userId, linked_at: at });
    const changes = arrival(row.landed, record);
    if (changes) this.change(row, changes);
    return row;
  }

  /**
   * The session that this one continues, where both have rows of their own. A link from another
   * site causes that under a SameSite=Strict cookie, as does a call made before the token came.
   */
  beside({ sessionHash, continues, userId }: Who): SessionRow | undefined {
    const rows = continues === undefined ? undefined : this.byKey.get(continues);
    return rows && rows !== this.byKey.get(sessionHash) ? sessionOf(rows, userId) : undefined;
  }

  /** Starts the session of a further user under a key, so that the first one's history stays theirs. */
  *addUser(record: StoredRecord): Work<SessionRow> {
    const rows = this.byKey.get(record.who.sessionHash) as SessionRow[];
    const { id, key_hash, host_hash, slot } = rows.at(-1) as SessionRow;
    // The record may have come under the library's key to a session that has the host's by now.
    const key = yield* selectOne(
      sql`SELECT session_key FROM fingerprint_sessions WHERE id = ${id}`,
    );
    // No conflict clause: if another process took the slot, the batch must run again.
    yield* insert('fingerprint_sessions', [
      { ...newRow(record), ...key, key_hash, host_hash, slot: slot + 1 },
    ]);
    const row = (yield* selectOne<SessionRow>(
      sql`SELECT ${COLUMNS} FROM fingerprint_sessions WHERE key_hash = ${key_hash} AND slot = ${slot + 1}`,
    )) as SessionRow;
    rows.push(row);
    return row;
  }

  change(row: SessionRow, changes: Changes): void {
    Object.assign(row, changes);
    this.changes.set(row, Object.assign(this.changes.get(row) ?? { id: row.id }, changes));
  }

  under({ sessionHash }: Who): SessionRow[] {
    return this.byKey.get(sessionHash) ?? [];
  }

  all(): SessionRow[] {
    return [...new Set(this.byKey.values())].flat();
  }

  *save(): Work<void> {
    const rows = [...this.changes.values()];
    this.changes.clear();
    yield* update('fingerprint_sessions', 'id', rows);
  }

  private add(rows: readonly SessionRow[]): void {
    for (const row of rows)
      this.byKey.set(row.key_hash, [...(this.byKey.get(row.key_hash) ?? []), row]);
    for (const { key_hash, host_hash } of rows) {
      if (host_hash !== null && !this.byKey.has(host_hash))
        this.byKey.set(host_hash, this.byKey.get(key_hash) as SessionRow[]);
    }
  }

  /** The session keeps its row, and with it its id, its hits and where it came from. */
  private handOver({ sessionKey, sessionHash, continues, userId }: Who): void {
    const rows = continues === undefined ? undefined : this.byKey.get(continues);
    if (!rows || rows.some((row) => row.host_hash !== null) || !sessionOf(rows, userId)) return;
    for (const row of rows)
      this.change(row, { host_hash: sessionHash, session_key: clean(sessionKey, MAX_KEY) });
    this.byKey.set(sessionHash, rows);
  }
}
