import { percentDecode } from '../http/percent.js';

/**
 * Tells the secret parameters of one URL. It is made anew for each URL, nested ones too, and is
 * given each name decoded and in lower case, and each value as it stands.
 */
export type SecretRule = (url: string) => (name: string, value: string) => boolean;

const BRACKET = /[[\]]/;

/** Exactly these names. `token[]` and `user[password]` count as well. */
export function listed(names: readonly string[]): SecretRule {
  const set = new Set(names);
  const isListed = (name: string): boolean =>
    set.has(name) || (BRACKET.test(name) && name.split(BRACKET).some((part) => set.has(part)));
  return () => isListed;
}

/** A space stands for any way to join two words: `api_key`, `api-key`, `apiKey`. */
const pattern = (source: string): RegExp => new RegExp(source.replaceAll(' ', '[-_.]?'));

/** How the name of a secret ends, or a bracketed part of it. */
const ENDINGS = [
  // A place in a list is no secret, and tells one page from the next.
  '(?<!(?:page|paging|pagination|next|continuation|sync|skip) )token',
  'token hash', // Supabase
  'secret', // OAuth's client_secret, Stripe's payment_intent_client_secret
  'pass(?:word|wd|phrase|code)(?: (?:\\d|confirm(?:ation)?))?',
  'signature', // X-Amz-Signature, X-Goog-Signature, Laravel's signed routes
  'credentials?',
  'access key id', // AWSAccessKeyId
  '(?:api|access|secret|private|license|subscription) key',
  '(?:auth|authorization|verification|verify|confirmation|confirm|activation|reset|recovery|invite|invitation|login|session) (?:code|key)',
  '(?:oob|otp|access|device|user) code', // Firebase; OAuth's device flow
  '(?:code|oauth) verifier',
  'saml (?:request|response|art)',
  'clerk (?:ticket|handshake)',
  '(?:php sess|jsession)id',
  'authorization|assertion|jwt|hmac|csrf|xsrf',
  '(?<![a-z])(?:sig|pwd|t?otp)', // sig: Azure's shared access signatures, OpenID 2
];
const SECRET_NAME = pattern(`(?:${ENDINGS.join('|')})(?:$|[[\\]])`);

/** `code` is a country as often as it is OAuth's grant; `key` resets a WordPress password. */
const AMBIGUOUS_NAME = pattern('^(?:code|key|ticket|auth|pass|nonce|sid|session(?: id)?)$');
const RANDOM_FROM = 16;
const WORDS = /^(?:(?:[A-Z]?[a-z]{1,15}|[A-Z]{1,15}|\d{1,4})(?:[-_+. ]|$)){1,20}$/;
/** A country, a currency, a status. */
const TINY = '(?:[A-Za-z]{0,2}|[A-Z]{3}|\\d{1,3})';
const TINY_VALUE = new RegExp(`^${TINY}$`);
const GRANT = new RegExp(`[?&#]code=(?!${TINY}(?:[&#]|$))`);
const SIGN_IN_PATH =
  /auth(?!or)|callback|log-?in|sign-?in|verif|confirm|activat|reset|recover|password|magic|invit/i;
const JWT = /^eyJ[\w-]+\.[\w-]*\.[\w-]/;

const looksRandom = (value: string): boolean =>
  value.length >= RANDOM_FROM && !WORDS.test(percentDecode(value));

/** What frameworks and providers put in links, as far as a name, a value or a path tells it. */
export const usualSecrets: SecretRule = (url) => {
  let isGrant: boolean | undefined;
  let signsIn: boolean | undefined;
  const grant = (): boolean => (isGrant ??= GRANT.test(url) && /[?&#]state=/.test(url));
  return (name, value) => {
    if (value.length > RANDOM_FROM && JWT.test(value)) return true;
    if (name.length < 3) return false;
    if (SECRET_NAME.test(name)) return true;
    if (name === 'state') return grant();
    if (!AMBIGUOUS_NAME.test(name) || TINY_VALUE.test(value)) return false;
    signsIn ??=
      grant() || SIGN_IN_PATH.test(/^(?:[^/?#]*\/\/[^/?#]*)?([^?#]*)/.exec(url)?.[1] ?? '');
    return signsIn || looksRandom(value);
  };
};

export function either(first: SecretRule, second: SecretRule): SecretRule {
  return (url) => {
    const [a, b] = [first(url), second(url)];
    return (name, value) => a(name, value) || b(name, value);
  };
}
