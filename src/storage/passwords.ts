import { unescape } from 'node:querystring';
import { isObject, messageOf } from '../support/text.js';

// Up to the last "@", as a password that was not percent-encoded may hold any character.
const IN_URL = /(:\/\/[^:/\s]*:)(.*)@/g;
const IN_QUERY = /(password=)([^&\s]*)/gi;

function passwordsIn(options: unknown, depth = 2): string[] {
  if (!isObject(options)) return [];
  const { password, url } = options;
  const inUrl = [IN_URL, IN_QUERY].flatMap((pattern) =>
    typeof url === 'string' ? [...url.matchAll(pattern)].map((match) => match[2] ?? '') : [],
  );
  return [
    ...(typeof password === 'string' ? [password] : []),
    ...inUrl.flatMap((text) => [text, unescape(text)]),
    // Such as `replication.master` and `extra`.
    ...(depth > 0 ? Object.values(options).flatMap((one) => passwordsIn(one, depth - 1)) : []),
  ];
}

/** Drivers, and the host's own file, may quote the connection's settings in an error. */
export function withoutPasswords(message: string, options: unknown): string {
  return passwordsIn(options)
    .filter(Boolean)
    .reduce((text, password) => text.replaceAll(password, '***'), message)
    .replace(IN_URL, '$1***@')
    .replace(IN_QUERY, '$1***');
}

/** A failure to connect, with only its message and code: a driver's error may hold the URL. */
export function connectionError(error: unknown, options: object): Error {
  const { code, name } = isObject(error) ? error : ({} as Record<string, unknown>);
  const { url = '' } = options as { url?: string };
  // Such a password is cut up, and the error names a piece of it as the host or the database.
  const unencoded = /^[^:]*:\/\/[^:/@]*:(?![^/?#]*\/[^@?#]*\?).*[/?#].*@/.test(url);
  const message =
    unencoded || name === 'URIError'
      ? 'Could not connect. Percent-encode each "/", "?", "#" and "%" in the password of the database URL.'
      : withoutPasswords(messageOf(error), options);
  return Object.assign(new Error(message), { code });
}
