/** The session that a request is in. */
export interface SessionRef {
  /** Empty for the session of a credential or a token. */
  sessionKey: string;
  sessionHash: string;
  /** Set for a key of the host's session middleware. Its row may have begun under another. */
  ofHost?: true;
  /** The hash of the session that the same client was in before it had this one. */
  continues?: string;
}

/** The columns of `fingerprint_sessions` that a batch decides by. */
export interface SessionRow {
  id: number;
  /** Of the key that the session began under. */
  key_hash: string;
  /** Of the host's key, for a session that began as the library's own. */
  host_hash: string | null;
  /** A second user under the same key gets a row of their own, in the next slot. */
  slot: number;
  user_id: string | null;
  linked_at: number | null;
  visitor_id: number | null;
  cookie_hash: string | null;
  /** The sum of the flags in recording/arrival.ts. */
  landed: number;
}

export function sessionPublicId({ key_hash, slot }: Pick<SessionRow, 'key_hash' | 'slot'>): string {
  return slot === 0 ? key_hash : `${key_hash}.${slot}`;
}

/** Among the rows of one key, the one that a request by this user, or by nobody, belongs to. */
export function sessionOf<T extends Pick<SessionRow, 'user_id' | 'linked_at'>>(
  rows: readonly T[],
  userId: string | null,
): T | undefined {
  if (userId === null)
    return rows.reduce<T | undefined>(
      (a, b) => (a && (a.linked_at ?? 0) > (b.linked_at ?? 0) ? a : b),
      undefined,
    );
  return rows.find((row) => row.user_id === userId) ?? rows.find((row) => row.user_id === null);
}

/** The rows of the session that a key's hash names, in the order given. */
export function rowsUnder<T extends Pick<SessionRow, 'key_hash' | 'host_hash'>>(
  rows: readonly T[],
  hash: string | undefined,
): T[] {
  const begun = rows.filter((row) => row.key_hash === hash);
  return begun.length > 0 ? begun : rows.filter((row) => row.host_hash === hash);
}
