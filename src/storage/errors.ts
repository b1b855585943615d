import { isObject } from '../support/text.js';

type Kind =
  /** Lost a race, and succeeds when run again. */
  | 'conflict'
  /** These values will never be accepted. */
  | 'data'
  /** Waited too long for a lock, or ran too long. */
  | 'busy'
  /** A table is gone, or the host has closed its data source. Waiting does not mend that. */
  | 'missing'
  /** Full or read-only. Reads still work. */
  | 'unwritable'
  /** Anything else. */
  | 'unavailable';

/** A failure of the database or the way to it, without the statement's values. */
export class StorageError extends Error {
  constructor(
    message: string,
    readonly kind: Kind,
    readonly code?: string,
  ) {
    super(message);
  }
}

// By SQLSTATE or the driver's own code. The first that fits counts.
const KINDS: [Kind, RegExp][] = [
  // Serialization failure (MySQL's deadlock too), deadlock, duplicate key; and a savepoint in a
  // transaction that has ended meanwhile.
  ['conflict', /^(40001|40P01|23505|ER_DUP_ENTRY|25P01)$/],
  // The classes cardinality, data, constraint, program limit, and an error from a trigger.
  ['data', /^((21|22|23|54|45|P0)...|SQLITE_(CONSTRAINT.*|TOOBIG|MISMATCH))$/],
  ['data', /^ER_(TRUNCATED_WRONG_VALUE_FOR_FIELD|CHECK_CONSTRAINT_VIOLATED|NET_PACKET_TOO_LARGE)$/],
  ['busy', /^(55P03|57014|70100|ER_(LOCK_WAIT|QUERY)_TIMEOUT|SQLITE_BUSY.*)$/],
  ['missing', /^(42P01|ER_NO_SUCH_TABLE)$/],
  ['unwritable', /^(25006|53100|SQLITE_(FULL|READONLY.*|IOERR.*|CANTOPEN.*))$/],
  ['unwritable', /^ER_(OPTION_PREVENTS_STATEMENT|READ_ONLY_MODE|DISK_FULL|RECORD_FILE_FULL)$/],
];

/** Drivers attach the statement and its values, session keys among them, so only the code is kept. */
export function toStorageError(error: unknown): StorageError {
  if (error instanceof StorageError) return error;
  const { message, code, sqlState } = isObject(error) ? error : ({} as Record<string, unknown>);
  const codes = [code, sqlState].filter((value) => typeof value === 'string');
  const text = typeof message === 'string' && message !== '' ? message : (codes[0] ?? 'no answer');
  // SQLite has no code for a missing table.
  const kind = text.startsWith('no such table')
    ? 'missing'
    : KINDS.find(([, pattern]) => codes.some((value) => pattern.test(value)))?.[0];
  // MySQL's syntax errors quote the statement.
  return new StorageError(code === 'ER_PARSE_ERROR' ? code : text, kind ?? 'unavailable', codes[0]);
}

export function failedAs(error: unknown, ...kinds: Kind[]): boolean {
  return error instanceof StorageError && kinds.includes(error.kind);
}

/** Whether running the same work later can succeed. An error in the library's own code cannot. */
export function isPassing(error: unknown): boolean {
  return error instanceof StorageError && error.kind !== 'data';
}
