import type { Match, Source } from './event.js';
import type { Components } from './observation.js';
import type { HeaderSet } from '../intake/headers.js';
import type { PageUrl, Utm } from '../intake/url.js';

/** Whose record it is. */
export interface Presence {
  at: number;
  sessionKey: string;
  sessionHash: string;
  userId: string | null;
  /** The hash of the visitor cookie, if the request had a genuine one or was given one. */
  cookieHash: string | null;
}

/** What the server saw of the client. */
export interface Sighting {
  headers: HeaderSet;
  ip: string | null;
  country: string | null;
  /** A `Place` as JSON. */
  place: string | null;
  ja4: string | null;
  ja3: string | null;
}

export interface Labels {
  linkedId: string | null;
  /** As JSON. */
  tags: string | null;
}

/** What the agent saw of the page's JavaScript environment. Absent means unknown. */
export interface Environment {
  webdriver?: boolean;
  /** The kind of automation that BotD found, or null for none. */
  automation?: string | null;
  userAgent?: string;
  replaced?: string[];
}

interface EventBase {
  who: Presence;
  seen: Sighting;
  url: PageUrl;
  /** The random part of the event's id. */
  token: string;
}

export interface RequestRecord extends EventBase {
  kind: 'request';
  method: string;
  referer: string | null;
  /** Whether the referer is a page of the same host. */
  ownReferer: boolean;
  utm: Utm | null;
  /** For a page view that a browser reported: what identifies it when it is sent again. */
  clientKey: string | null;
}

export interface BrowserRecord extends EventBase, Labels {
  kind: 'browser';
  hash: string;
  /** `Components` as JSON, with the hash by which they are stored once. */
  components: { hash: string; value: string } | null;
  version: string | null;
  environment: Environment;
  network: string | null;
  /** True if the visitor cookie was issued with this capture. */
  newCookie: boolean;
}

export interface CustomRecord extends EventBase, Labels {
  kind: 'custom';
  name: string;
  source: Source;
  clientKey: string | null;
}

export interface LinkRecord {
  kind: 'link';
  who: Presence;
  /** For the key from before a login: leave it alone if it is another user's. */
  ifUnclaimed: boolean;
}

export type EventRecord = RequestRecord | BrowserRecord | CustomRecord;
export type StoredRecord = Readonly<EventRecord | LinkRecord>;

/** The `detail` column of a browser or custom event, as JSON. */
export interface Detail {
  version?: string | null;
  environment?: Environment;
  /** The components that differ from the visitor's previous capture. */
  changed?: string[];
  source?: Source;
}

export interface Resolution {
  match: Match;
  confidence: number;
  changed: string[];
}

/** What became of a record in a committed batch. */
export interface Outcome {
  /** `repeat`: debounced, or sent again by the browser. `erased`: its subject was erased meanwhile. */
  status: 'stored' | 'repeat' | 'erased';
  slot?: number;
  userId?: string | null;
  /** The visitor's public id. Not looked up for a plain request unless there is an `onEvent`. */
  visitorId?: string;
  resolution?: Resolution;
}

export function componentsOf(json: string | null | undefined): Components {
  return JSON.parse(json ?? '{}') as Components;
}

export function bytesOf(record: StoredRecord): number {
  const { sessionKey, userId } = record.who;
  const base = 700 + sessionKey.length + 2 * (userId?.length ?? 0);
  if (record.kind === 'link') return base;
  const { headers, place, ja3, ja4 } = record.seen;
  const seen = headers.bytes + (place?.length ?? 0) + (ja3?.length ?? 0) + (ja4?.length ?? 0);
  const event = base + seen + record.url.value.length;
  if (record.kind === 'request') {
    return (
      event +
      (record.referer?.length ?? 0) +
      (record.utm ? 2 * JSON.stringify(record.utm).length : 0)
    );
  }
  const components = record.kind === 'browser' ? 1000 + (record.components?.value.length ?? 0) : 0;
  return event + 2 * (500 + components + (record.tags?.length ?? 0));
}
