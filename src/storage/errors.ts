import { isObject } from '../support/text.js';

/** A failure of the database or the way to it, without the statement's values. */
export class StorageError extends Error {
  constructor(
    message: string,
    /**
     * `conflict`: lost a race, and succeeds when run again. `data`: these values will never be
     * accepted. `unavailable`: anything else; the same work may succeed later.
     */
    readonly kind: 'conflict' | 'data' | 'unavailable',
    readonly code?: string,
  ) {
    super(message);
  }
}

// SQLSTATE: serialization failure (MySQL's deadlock too), deadlock, duplicate key.
const CONFLICT = /^(40001|40P01|23505|ER_DUP_ENTRY)$/;
// SQLSTATE classes: cardinality, data, constraint, program limit, and an error from a trigger.
const DATA = /^((21|22|23|54|45|P0)...|SQLITE_(CONSTRAINT.*|TOOBIG|MISMATCH))$/;
// MySQL reports these under its catch-all state.
const MYSQL_DATA = /^ER_(TRUNCATED_WRONG_VALUE_FOR_FIELD|CHECK_CONSTRAINT_VIOLATED)$/;

/** Drivers attach the statement and its values, session keys among them, so only the code is kept. */
export function toStorageError(error: unknown): StorageError {
  if (error instanceof StorageError) return error;
  const { message, code, sqlState } = isObject(error) ? error : ({} as Record<string, unknown>);
  const codes = [code, sqlState].filter((value) => typeof value === 'string');
  const has = (pattern: RegExp): boolean => codes.some((value) => pattern.test(value));
  const kind = has(CONFLICT) ? 'conflict' : has(DATA) || has(MYSQL_DATA) ? 'data' : 'unavailable';
  const text = typeof message === 'string' && message !== '' ? message : (codes[0] ?? 'no answer');
  // MySQL's syntax errors quote the statement.
  return new StorageError(code === 'ER_PARSE_ERROR' ? code : text, kind, codes[0]);
}

/** Whether running the same work later can succeed. An error in the library's own code cannot. */
export function isPassing(error: unknown): boolean {
  return error instanceof StorageError && error.kind !== 'data';
}
