import type { StoredRecord } from '../model/record.js';

const HAS_LANDED = 1;
const HAS_REFERER = 2;
const HAS_UTM = 4;
/** Format 1 did not set this: there the session alone may know its campaign. */
export const UTM_ON_EVENT = 8;
/** Lets the rollups, which watch these flags, notice `next_hash`. */
const HAS_NEXT = 16;

const ORIGIN = /^[^/]*\/\/[^/?#]*/;

export type Changes = Record<string, string | number | null>;

/** What a request adds to where its session came from. Nothing that is set is overwritten. */
export function arrival(landed: number, record: StoredRecord): Changes | undefined {
  if (record.kind === 'link' && record.next)
    return { landed: landed | HAS_NEXT, next_hash: record.next };
  if (record.kind !== 'request') return undefined;
  const { referer, ownReferer, utm, url } = record;
  let flags = landed | HAS_LANDED;
  const changes: Changes = {};
  // After the first page, a link within the site does not say where the visitor came from.
  if (referer && !(landed & HAS_REFERER) && !(landed && ownReferer)) {
    flags |= HAS_REFERER;
    // The site stays recognisable as itself where `normalizeUrl` gives it another host.
    changes.referer = ownReferer
      ? referer.replace(ORIGIN, () => new URL(url.value).origin)
      : referer;
  }
  if (utm && !(landed & HAS_UTM)) {
    flags |= HAS_UTM | UTM_ON_EVENT;
    for (const [name, value] of Object.entries(utm)) changes[`utm_${name}`] = value;
  }
  if (flags === landed) return undefined;
  changes.landed = flags;
  return changes;
}
