import { hash, randomFillSync, timingSafeEqual } from 'node:crypto';

/** 132 bits of SHA-256 as 22 URL-safe characters: the key by which a value is found. */
export function digest(text: string): string {
  return hash('sha256', text, 'base64url').slice(0, 22);
}

/** Compares in constant time. Hashing first hides the length too. */
export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(hash('sha256', a, 'buffer'), hash('sha256', b, 'buffer'));
}

// One call into the system's generator costs more than the rest of a record, so draw in bulk.
const pool = Buffer.alloc(3072);
let used = pool.length;

/** `bytes` random bytes as URL-safe text. */
export function randomText(bytes: number): string {
  if (used + bytes > pool.length) {
    randomFillSync(pool);
    used = 0;
  }
  return pool.toString('base64url', used, (used += bytes));
}

/** A digest that nobody without this database's secret can make or test guesses against. */
export type Salted = (text: string) => string;
