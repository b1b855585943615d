import { createHash } from 'node:crypto';

/** What a TLS client offered, as four-digit hex codes. GREASE, which is random, is left out. */
export interface Handshake {
  /** JA4's first part, such as `t13d1516h2`. It starts with the transport. */
  summary: string;
  /** Sorted. */
  ciphers: string[];
  /** Sorted, and without the server name and ALPN, which the summary holds. */
  extensions: string[];
  signatures: string[];
}

const CODES = '((?:[\\da-f]{4}(?:,[\\da-f]{4})*)?)';
const RAW_JA4 = new RegExp(`^([tqd]\\w{9})_${CODES}_${CODES}(?:_${CODES})?$`);
const MAX_RAW_LENGTH = 1500;
const GREASE = /^([\da-f]a)\1$/;

/** Reads a raw JA4, sorted (JA4_r) or in the client's order (JA4_ro). */
export function handshakeOf(raw: string | null | undefined): Handshake | undefined {
  const [, summary, ...lists] = (raw && raw.length <= MAX_RAW_LENGTH && RAW_JA4.exec(raw)) || [];
  if (summary === undefined) return undefined;
  const [ciphers = [], extensions = [], signatures = []] = lists.map((list) =>
    list ? list.split(',').filter((code) => !GREASE.test(code)) : [],
  );
  return {
    summary,
    ciphers: ciphers.sort(),
    extensions: extensions.filter((code) => code !== '0000' && code !== '0010').sort(),
    signatures,
  };
}

/** A JA4 in both its forms. */
export interface Ja4 {
  hashed: string;
  raw: string | null;
}

export function ja4Of({ summary, ciphers, extensions, signatures }: Handshake): Ja4 {
  const rest = extensions.join() + (signatures.length > 0 ? `_${signatures.join()}` : '');
  const parts = [ciphers.join(), rest];
  const hash = (text: string): string =>
    text ? createHash('sha256').update(text).digest('hex').slice(0, 12) : '0'.repeat(12);
  return { hashed: [summary, ...parts.map(hash)].join('_'), raw: [summary, ...parts].join('_') };
}

/** Where `trackHandshakes` leaves a `Ja4` on a TCP socket. Both builds of the library share it. */
export const SOCKET_JA4 = Symbol.for('nest-fingerprint.ja4');
