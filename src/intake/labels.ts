import { fitsDepth } from '../support/depth.js';
import { InputError } from '../support/input-error.js';
import { isClean, isObject } from '../support/text.js';
import { DAY } from '../support/time.js';

const MAX_TAG_BYTES = 16 * 1024;
const MAX_TAG_DEPTH = 8;

function shortText(value: unknown, name: string, max: number): string {
  if (typeof value === 'string' && value !== '' && isClean(value, max)) return value;
  throw new InputError(`${name} must be a string of 1 to ${max} printable characters.`);
}

export function readName(value: unknown): string {
  return shortText(value, 'name', 128);
}

export function readLinkedId(value: unknown): string | null {
  return value === undefined || value === null ? null : shortText(value, 'linkedId', 256);
}

export function readRecaptureMs(value: number): number {
  if (Number.isInteger(value) && value >= 0 && value <= 365 * DAY) return value;
  throw new InputError('recaptureMs must be a whole number of milliseconds, at most 365 days.');
}

function toJson(value: object): string {
  try {
    return JSON.stringify(value);
  } catch {
    // Only now, as a replacer is called for every value. No visitor can send a BigInt.
    return JSON.stringify(value, (_key, inner: unknown) =>
      typeof inner === 'bigint' ? String(inner) : inner,
    );
  }
}

/** The tags as JSON. */
export function readTags(value: unknown): string | null {
  if (value === undefined || value === null) return null;
  if (!isObject(value)) throw new InputError('tags must be an object.');
  if (!fitsDepth(value, MAX_TAG_DEPTH))
    throw new InputError(`tags must be at most ${MAX_TAG_DEPTH} levels deep.`);
  const json = toJson(value);
  if (!json.startsWith('{')) throw new InputError('tags must be a plain object.');
  if (Buffer.byteLength(json) > MAX_TAG_BYTES)
    throw new InputError(`tags must be at most ${MAX_TAG_BYTES} bytes as JSON.`);
  return json;
}
