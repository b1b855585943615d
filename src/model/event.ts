import type { Crawler } from './crawler.js';

/** What the client claims to be. */
export interface ClientInfo {
  browser: string | null;
  browserVersion: string | null;
  os: string | null;
  osVersion: string | null;
  deviceType: string | null;
  /** Of an Android device whose hints or capture name it. */
  model?: string;
}

export type BotClass = 'none' | 'declared' | 'automation';
export type Match = 'new' | 'cookie' | 'exact' | 'similar';
export type Tags = Record<string, unknown>;

/** Who set a value. One from the browser is a claim that anyone can make. */
export type Source = 'browser' | 'server';

/** A policy's refusal or flag, as it was decided at the time. */
export interface StoredVerdict {
  action: 'refuse' | 'flag';
  /** If true, the request was let through whatever the action. */
  reportOnly: boolean;
  /** The rules that matched, such as `decision:reject` or `limit:sign-up`. */
  causes: string[];
  /** These three are null if the request could not be assessed. Release 1.0.0 kept no reasons. */
  score: number | null;
  decision: 'accept' | 'review' | 'reject' | null;
  reasons: { code: string; weight: number; message: string }[] | null;
}

interface EventBase {
  /** Unguessable. */
  id: string;
  createdAt: Date;
  url: string;
  /** The session's public id, never its key. */
  sessionId: string;
  userId: string | null;
  visitorId: string | null;
  ip: string | null;
  userAgent: string;
  client: ClientInfo;
  bot: BotClass;
  /** Only where the User-Agent declares a bot. */
  crawler?: Crawler;
  /** Only on the custom event that a policy made. No browser can set it. */
  verdict?: StoredVerdict;
  linkedId: string | null;
  linkedIdSource: Source | null;
  tags: Tags | null;
  tagsSource: Source | null;
}

interface RequestEvent extends EventBase {
  kind: 'request';
  request: {
    method: string;
    /** A hash of the headers that stay the same for one browser. */
    hash: string;
    accept: string | null;
    acceptLanguage: string | null;
    acceptEncoding: string | null;
    contentLanguage: string | null;
    contentEncoding: string | null;
    referer: string | null;
    cfIpCountry: string | null;
    /** The `Sec-CH-UA*` headers, by their lower-case names. */
    clientHints: Record<string, string>;
  };
  browser?: undefined;
  custom?: undefined;
}

interface BrowserEvent extends EventBase {
  kind: 'browser';
  browser: {
    /** FingerprintJS's id. */
    hash: string;
    match: Match;
    /** The estimated probability that `visitorId` is right. */
    confidence: number;
  };
  request?: undefined;
  custom?: undefined;
}

interface CustomEvent extends EventBase {
  kind: 'custom';
  custom: { name: string; source: Source };
  request?: undefined;
  browser?: undefined;
}

export type FingerprintEvent = RequestEvent | BrowserEvent | CustomEvent;
export type EventKind = FingerprintEvent['kind'];

/** An event's `kind` and `bot` are stored as their place in these lists. */
export const KINDS: readonly EventKind[] = ['request', 'browser', 'custom'];
export const BOT_CLASSES: readonly BotClass[] = ['none', 'declared', 'automation'];
