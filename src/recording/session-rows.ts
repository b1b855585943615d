import type { StoredRecord } from '../model/record.js';
import { sessionOf, type SessionRow } from '../model/session.js';
import { anyOf, FOR_UPDATE } from '../storage/dialect.js';
import { join, raw, sql, type Sql } from '../storage/sql.js';
import { execute, insert, selectOne, type Work } from '../storage/work.js';
import { clean } from '../support/text.js';

const HAS_LANDED = 1;
const HAS_REFERER = 2;
const HAS_UTM = 4;

const ORIGIN = /^[^/]*\/\/[^/?#]*/;

type Changes = Record<string, string | number | null>;

/** What a request adds to where its session came from. Nothing that is set is overwritten. */
function arrival(landed: number, record: StoredRecord): Changes | undefined {
  if (record.kind !== 'request') return undefined;
  const { referer, ownReferer, utm, url } = record;
  let flags = landed | HAS_LANDED;
  const changes: Changes = {};
  // After the first page, a link within the site does not say where the visitor came from.
  if (referer && !(landed & HAS_REFERER) && !(landed && ownReferer)) {
    flags |= HAS_REFERER;
    // The site stays recognisable as itself where `normalizeUrl` gives it another host.
    changes.referer = ownReferer
      ? referer.replace(ORIGIN, () => new URL(url.value).origin)
      : referer;
  }
  if (utm && !(landed & HAS_UTM)) {
    flags |= HAS_UTM;
    for (const [name, value] of Object.entries(utm)) changes[`utm_${name}`] = value;
  }
  if (flags === landed) return undefined;
  changes.landed = flags;
  return changes;
}

function newRow(record: StoredRecord, slot: number): Changes {
  const { at, sessionHash, sessionKey, userId } = record.who;
  const row = {
    key_hash: sessionHash,
    slot,
    session_key: clean(sessionKey, 1024),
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
  return Object.assign(row, arrival(0, record));
}

const KEY = { key: ['key_hash', 'slot'] };
const COLUMNS = sql`id, key_hash, slot, user_id, linked_at, visitor_id, cookie_hash, landed`;

/**
 * Stores the sessions that are new, and gives the statement that reads and locks them all. That
 * lock is what makes debounce, counts and retries exact across processes.
 */
export function* openSessions(records: readonly StoredRecord[]): Work<Sql> {
  const first = new Map<string, StoredRecord>();
  for (const record of records) {
    if (!first.has(record.who.sessionHash)) first.set(record.who.sessionHash, record);
  }
  yield* insert(
    'fingerprint_sessions',
    Array.from(first.values(), (record) => newRow(record, 0)),
    KEY,
  );
  return sql`SELECT ${COLUMNS} FROM fingerprint_sessions WHERE ${anyOf('key_hash', [...first.keys()])}
    ORDER BY key_hash, slot ${FOR_UPDATE}`;
}

/** The locked sessions of one batch, and what the batch changes in them. */
export class SessionRows {
  private readonly byKey = new Map<string, SessionRow[]>();
  private readonly changes = new Map<SessionRow, Changes>();

  constructor(rows: readonly SessionRow[]) {
    for (const row of rows)
      this.byKey.set(row.key_hash, [...(this.byKey.get(row.key_hash) ?? []), row]);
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
    const changes = arrival(row.landed, record);
    if (changes) this.change(row, changes);
    return row;
  }

  /** Starts the session of a further user under a key, so that the first one's history stays theirs. */
  *addUser(record: StoredRecord): Work<SessionRow> {
    const rows = this.byKey.get(record.who.sessionHash) ?? [];
    const slot = (rows.at(-1)?.slot ?? -1) + 1;
    // No conflict clause: if another process took the slot, the batch must run again.
    yield* insert('fingerprint_sessions', [newRow(record, slot)]);
    const row = (yield* selectOne<SessionRow>(
      sql`SELECT ${COLUMNS} FROM fingerprint_sessions WHERE key_hash = ${record.who.sessionHash} AND slot = ${slot}`,
    )) as SessionRow;
    rows.push(row);
    return row;
  }

  change(row: SessionRow, changes: Changes): void {
    Object.assign(row, changes);
    this.changes.set(row, { ...this.changes.get(row), ...changes });
  }

  all(): SessionRow[] {
    return [...this.byKey.values()].flat();
  }

  *save(): Work<void> {
    const updates = Array.from(this.changes, ([row, changes]) => {
      const assignments = Object.entries(changes).map(
        ([name, value]) => sql`${raw(name)} = ${value}`,
      );
      return sql`UPDATE fingerprint_sessions SET ${join(assignments, ', ')} WHERE id = ${row.id}`;
    });
    yield* execute(...updates);
  }
}
