import type { Salted } from '../support/digest.js';

/** Under what the uses of a limit are stored. */
export function limitSubject(
  salted: Salted,
  kind: 'visitor' | 'browser' | 'user' | 'address' | 'unidentified',
  id: string,
): string {
  return salted(`limit:${kind}:${id}`);
}
