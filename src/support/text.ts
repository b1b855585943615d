// eslint-disable-next-line no-control-regex -- these are the characters to remove
const UNSTORABLE = /[\u0000-\u001f\u007f]|\p{Surrogate}/gu;
const PLAIN = /^[ -~]*$/;

/**
 * Makes a visitor's text storable in every database and harmless in a log line: no control
 * characters, no half surrogate pairs, at most `max` characters.
 */
export function clean(text: string, max: number): string {
  if (PLAIN.test(text)) return text.length > max ? detached(text.slice(0, max)) : text;
  const storable = text.replace(UNSTORABLE, '');
  if (storable.length <= max) return storable;
  return Array.from(storable.slice(0, max * 2))
    .slice(0, max)
    .join('');
}

/** A copy to keep. In V8 a part of a string holds the whole alive, such as 16 KB of cookies. */
export function detached(text: string): string {
  // Joining and then cutting makes V8 copy the characters.
  return ` ${text}`.slice(1);
}

/** True when `clean` would leave the text as it is. */
export function isClean(text: string, max: number): boolean {
  return clean(text, max) === text;
}

export function messageOf(error: unknown): string {
  if (!isObject(error)) return String(error);
  // A refused connection to a host with several addresses is an AggregateError with no message.
  const text = error.message || error.code;
  return typeof text === 'string' ? text : 'unknown error';
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}
