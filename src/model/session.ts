/** The columns of `fingerprint_sessions` that a batch decides by. */
export interface SessionRow {
  id: number;
  key_hash: string;
  /** A second user under the same key gets a row of their own, in the next slot. */
  slot: number;
  user_id: string | null;
  linked_at: number | null;
  visitor_id: number | null;
  cookie_hash: string | null;
  /** The sum of the flags below. */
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
