// The server refuses a whole request for one bad label, so its limits are checked here first:
// the label is left out with a warning, and the capture or the batch still arrives.
import { fitsDepth } from '../support/depth.js';
import { isClean } from '../support/text.js';
import { byteLength, warn } from './support.js';

const MAX_NAME = 128;
const MAX_LINKED_ID = 256;
const MAX_TAG_BYTES = 16 * 1024;
const MAX_TAG_DEPTH = 8;
const MAX_AGE_MS = 365 * 86_400_000;

export function checkedName(name: unknown): string | undefined {
  if (typeof name === 'string' && name !== '' && isClean(name, MAX_NAME)) return name;
  warn(`An event was dropped: its name must have 1 to ${MAX_NAME} printable characters.`);
  return undefined;
}

export function checkedLinkedId(linkedId: unknown): string | undefined {
  if (linkedId === undefined || linkedId === null) return undefined;
  if (typeof linkedId === 'string' && isClean(linkedId, MAX_LINKED_ID)) return linkedId;
  warn(
    `linkedId was left out: it must be a string of at most ${MAX_LINKED_ID} printable characters.`,
  );
  return undefined;
}

/** Gives a copy, so that what the caller does to the object later changes nothing. */
export function checkedTags(tags: unknown): object | undefined {
  if (tags === undefined || tags === null) return undefined;
  try {
    const json = JSON.stringify(tags);
    if (json.startsWith('{') && byteLength(json) <= MAX_TAG_BYTES) {
      const copy = JSON.parse(json) as object;
      if (fitsDepth(copy, MAX_TAG_DEPTH)) return copy;
    }
  } catch {
    // A cycle or a bigint: not JSON, which the warning covers.
  }
  warn(`tags were left out: they must be a JSON object within 16 KB and ${MAX_TAG_DEPTH} levels.`);
  return undefined;
}

export function checkedAge(ms: unknown = 0): number {
  if (typeof ms === 'number' && ms >= 0) return Math.min(Math.round(ms), MAX_AGE_MS);
  warn('recaptureMs was left out: it must be a number from 0.');
  return 0;
}
