import type { Match, Source, StoredVerdict } from './event.js';
import type { HeaderSet } from './headers.js';
import type { Components } from './observation.js';
import type { SessionRef, SessionRow } from './session.js';
import type { PageUrl, Utm } from './url.js';

/** Whose record it is. */
export interface Who extends SessionRef {
  at: number;
  userId: string | null;
  /** The hash of the visitor cookie, if the request had a genuine one or was given one. */
  cookieHash: string | null;
}

/** What the server saw of the client. */
export interface Sender {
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
  /** The kind of automation that BotD found, `hidden` for one that the server found, or null. */
  automation?: string | null;
  userAgent?: string;
  replaced?: string[];
  /** Whether developer tools or a driver listen. */
  inspected?: boolean;
  /** Whether a getter that prints as native is a script's. */
  disguised?: boolean;
  pointer?: boolean;
  /** Whether the brands came with a `fullVersionList`. */
  fullVersions?: boolean;
  /** The components on which a worker contradicts the page. */
  workerDiffers?: string[];
  /** Each a width and a height. */
  sizes?: Record<'screen' | 'window' | 'viewport', [number, number]>;
  privateMode?: boolean;
  /** Set by the server: headers that the claimed browser sends, and that the capture lacked. */
  missingHeaders?: string[];
}

/** The kind of automation that left no mark, and was found by its contradictions. */
export const HIDDEN = 'hidden';

interface EventBase {
  who: Who;
  sender: Sender;
  url: PageUrl;
  /** The random part of the event's id. */
  token: string;
}

export interface PageViewRecord extends EventBase {
  kind: 'request';
  method: string;
  referer: string | null;
  /** Whether the referer is a page of the same host. */
  ownReferer: boolean;
  utm: Utm | null;
  /** The parameters that name a source, as a query, where `normalizeUrl` may have removed them. */
  campaign?: string;
  /** For a page view that a browser reported: what identifies it when it is sent again. */
  clientKey: string | null;
}

export interface CaptureRecord extends EventBase, Labels {
  kind: 'browser';
  hash: string;
  /** `Components` as JSON, with the hash by which they are stored once. */
  components: { hash: string; value: string } | null;
  version: string | null;
  environment: Environment;
  network: string | null;
  /** True if the visitor cookie was issued with this capture, or by `trust` before any. */
  newCookie: boolean;
}

export interface CustomRecord extends EventBase, Labels {
  kind: 'custom';
  name: string;
  source: Source;
  /** Null where the host gave its own event a verdict's name. */
  verdict?: StoredVerdict | null;
  clientKey: string | null;
}

export interface LinkRecord {
  kind: 'link';
  who: Who;
  /** For the key from before a login: leave it alone if it is another user's. */
  ifUnclaimed: boolean;
  /** Set once the request has been accepted: its browser is then known to the user. */
  vouches?: boolean;
  /** The hash of the key that a login or a logout has put in this one's place. */
  next?: string;
  /** The page view of this time and token was answered with an error. */
  failed?: { token: string; status: number };
}

export type EventRecord = PageViewRecord | CaptureRecord | CustomRecord;
export type StoredRecord = Readonly<EventRecord | LinkRecord>;

/** The `detail` column of a browser or custom event, as JSON. */
export interface Detail {
  version?: string | null;
  environment?: Environment;
  /** The components that differ from the visitor's previous capture. */
  changed?: string[];
  /** Set on a capture whose session had a user by then. */
  signedIn?: true;
  source?: Source;
  verdict?: StoredVerdict | null;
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
  session?: Pick<SessionRow, 'key_hash' | 'slot'>;
  userId?: string | null;
  /** The visitor's public id. Not looked up for a plain request unless there is an `onEvent`. */
  visitorId?: string;
  resolution?: Resolution;
}

export function componentsOf(json: string | null | undefined): Components {
  return JSON.parse(json ?? '{}') as Components;
}

export const isEvent = (record: StoredRecord): record is EventRecord => record.kind !== 'link';
