import { digest } from '../support/digest.js';

/** Node's limit for all headers, so no page that it serves has a longer URL. */
const MAX_LENGTH = 16_384;
const MAX_PARAMETERS = 300;

const ORIGIN = /^[^/?#]*\/\/[^/?#]*/;
/** Also those of nested URLs. */
const SEPARATOR = /[?&;#]|%(?:25)*(?:2[36]|3[BF])/gi;
const TAIL_LENGTH = '&cut='.length + digest('').length;

/** Where each of the first `most` parameters starts. */
function parameterStarts(url: string, most: number): number[] {
  const starts: number[] = [];
  SEPARATOR.lastIndex = ORIGIN.exec(url)?.[0].length ?? 0;
  for (let found; starts.length < most && (found = SEPARATOR.exec(url));) starts.push(found.index);
  return starts;
}

/**
 * Bounds the work of normalizing and redacting: what is over the limits gives way to its hash, which
 * still tells this URL from others. The result is within the limits.
 */
export function bounded(url: string, parameters = MAX_PARAMETERS): string {
  if (url.length <= parameters) return url;
  const starts = parameterStarts(url, parameters + 1);
  if (url.length <= MAX_LENGTH && starts.length <= parameters) return url;
  const end = Math.min(starts[parameters - 1] ?? Infinity, MAX_LENGTH - TAIL_LENGTH);
  return `${url.slice(0, end)}&cut=${digest(url.slice(end).split('#', 1)[0] as string)}`;
}

/** What each URL may still have when those before it have used up the shared allowance. */
const LEAST_PARAMETERS = 12;

/** `bounded` for the URLs of one post, which share an allowance. */
export function boundedTogether(): (url: string) => string {
  let left = 4 * MAX_PARAMETERS;
  return (url) => {
    const kept = bounded(url, Math.min(MAX_PARAMETERS, Math.max(LEAST_PARAMETERS, left)));
    left -= parameterStarts(kept, left).length;
    return kept;
  };
}
