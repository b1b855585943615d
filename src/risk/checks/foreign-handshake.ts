import type { Handshake } from '../../model/handshake.js';
import type { HeaderRow } from '../../model/headers.js';

// Only what browsers have dropped or never had counts, so that their next releases pass too.

/** The renegotiation marker, DHE and CCM: OpenSSL, GnuTLS, Java and older Windows offer them. */
const LIBRARY_CIPHERS = '00ff 0033 0039 0067 006b 009e 009f ccaa c09c c09d c0ac c0ad'.split(' ');
const ENCRYPT_THEN_MAC = '0016';
/** Application settings, under both its numbers, which only Chromium sends. */
const ALPS = ['4469', '44cd'];
/** CBC with ECDSA or SHA-2, which Chromium dropped and Go and Windows still offer. */
const OLD_CBC = 'c009 c00a c023 c024 c027 c028 003c 003d'.split(' ');

interface Stack {
  ciphers: string[];
  extensions: string[];
  /** With some room above what it offers. */
  mostCiphers: number;
}

const CHROMIUM: Stack = { ciphers: OLD_CBC, extensions: [], mostCiphers: 19 };
const FIREFOX: Stack = { ciphers: [], extensions: ALPS, mostCiphers: 22 };
const APPLE: Stack = { ciphers: [], extensions: ALPS, mostCiphers: 28 };

/** Nothing for an old browser, nor for WebKit outside Apple's systems, which uses GnuTLS. */
function stackOf({ user_agent: userAgent, os }: HeaderRow): Stack | undefined {
  const from = (token: RegExp, version: number): boolean =>
    Number(token.exec(userAgent)?.[1]) >= version;
  if (os === 'iOS') return from(/ OS (\d+)_/, 15) ? APPLE : undefined;
  if (from(/ Chrome\/(\d+)/, 90)) return CHROMIUM;
  if (from(/ Firefox\/(\d+)/, 90)) return FIREFOX;
  return os === 'macOS' && from(/ Version\/(\d+)/, 15) ? APPLE : undefined;
}

/** Whether the browser that the headers name never offers this. Undefined if that is not known. */
export function isForeign(headers: HeaderRow, handshake: Handshake): boolean | undefined {
  const stack = stackOf(headers);
  return (
    stack &&
    ([...LIBRARY_CIPHERS, ...stack.ciphers].some((code) => handshake.ciphers.includes(code)) ||
      [ENCRYPT_THEN_MAC, ...stack.extensions].some((code) => handshake.extensions.includes(code)))
  );
}

/** The same by a hashed JA4, which shows only the TLS version and the number of ciphers. */
export function seemsForeign(headers: HeaderRow, ja4: string): boolean | undefined {
  const [, version, ciphers] = /^[tq](\d\d)[di](\d\d)\w{4}_/.exec(ja4) ?? [];
  const stack = version === undefined ? undefined : stackOf(headers);
  return stack && (Number(version) < 13 || Number(ciphers) > stack.mostCiphers);
}
