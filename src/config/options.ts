import type { DataSource, DataSourceOptions } from 'typeorm';
import type { FingerprintEvent, Tags } from '../model/event.js';
import type { Signal } from '../model/signal.js';
import type { UserId } from '../model/user-id.js';
import type { ProxyHeaders, ProxyName } from './proxies.js';

/** The framework's request: Express's or Fastify's, with whatever the app has put on it. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any -- `req => req.user.id` must compile
type AppRequest = any;

/** A Keyv instance or a cache-manager cache. */
export interface CacheStore {
  get(key: string): unknown;
  set(key: string, value: string, ttlMs: number): unknown;
  delete?(key: string): unknown;
  del?(key: string): unknown;
}

export interface RedirectPage {
  /** The validated target. It is a visitor's text: escape it. */
  next: string;
  delayMs: number;
  /** HTML for the page's `<head>`: the timed fall-back and the script. */
  head: string;
}

export interface ScriptOptions {
  /** The nonce of the page's Content-Security-Policy. */
  nonce?: string;
  /** Names of components that are neither read nor sent. */
  exclude?: string[];
  /** Logs components and timings to the browser's console. */
  debug?: boolean;
  /** Counts the page and each history navigation as a hit. */
  pageViews?: boolean;
  /** A page makes no capture of its own while this session's last is younger. Default 0. */
  recaptureMs?: number;
  /** What to measure on each page, with a second script. Default nothing. */
  measure?: ('engagement' | 'clicks' | 'vitals' | 'errors' | 'security' | 'interaction')[];
  /** For `security`: the other origins whose scripts are expected, such as `https://*.example.com`. */
  scriptOrigins?: string[];
  /** Loads a second script that tells whether the window is private. */
  privateMode?: boolean;
  /** Does nothing until `nestFingerprint.start()` is called. */
  waitForConsent?: boolean;
  /** For a page whose requests carry no cookies: keeps a token, which `headers()` gives. */
  token?: boolean;
  linkedId?: string;
  tags?: Tags;
}

export interface AdminOptions {
  /** Asked for every page, asset, export and action. Only `true` admits. */
  authorize?: (req: AppRequest) => boolean | Promise<boolean>;
  /** In place of `authorize`: admits by the links of `adminLink()`. Default session: an hour. */
  links?: true | { sessionMs: number };
  /** Whom the log names for an action. With `links`, give the name to `adminLink()` instead. */
  staffName?: (req: AppRequest) => string | undefined | Promise<string | undefined>;
  /** Display names for a page of user ids. */
  userNames?: (userIds: string[]) => Record<string, string> | Promise<Record<string, string>>;
  /** The ids of the users whose name or email matches the search text. */
  findUsers?: (text: string) => UserId[] | Promise<UserId[]>;
  /** A line shown on every page, such as the name of the environment. */
  notice?: string;
}

export interface ApiGrant {
  /** One of `api.keys`. */
  key: string;
  /** Whom the log names for what the key does. */
  name: string;
  /** Reading and changing the lists; exporting a user; erasing a user. Default: none. */
  can?: ('lists' | 'export' | 'erase')[];
}

export interface FingerprintOptions {
  /** A data source, its name (Nest), or a URL or options for a connection of the library's own. */
  dataSource?: DataSource | DataSourceOptions | string;
  /** `'migrate'` (default) runs the library's migrations at start; `'verify'` only checks. */
  schema?: 'migrate' | 'verify';
  /** Where the routes live. Default `'fingerprint'`; `false` for no routes. */
  path?: string | false;
  /** The routes' path as browsers see it, when a proxy adds a prefix that the app does not see. */
  publicPath?: string;
  /** Default: the first of `req.user.id`, `sub`, `userId` and `_id`. */
  userId?: (req: AppRequest) => UserId | null | undefined;
  /** Default: the id of a session that the app has established, else the library's own cookie. */
  sessionKey?: (req: AppRequest) => string | undefined;
  /** `true`: no record and no hit, as for staff and monitors. Links and policies still apply. */
  skip?: (req: AppRequest) => boolean | Promise<boolean>;
  /** Link session to user on any route. Default `true`. */
  autoLink?: boolean;
  /** One request fingerprint per session and URL in this time. Default 10,000. */
  debounceMs?: number;
  /** Applied to writes and look-ups. It must give the same result for the same URL. */
  normalizeUrl?: (url: URL) => URL | string;
  /** Whether hit counts leave out declared bots by default. Default `false`. */
  excludeBots?: boolean;
  /** The URL look-up cache. Default: bounded, in memory. */
  cache?: CacheStore | false;
  writes?: { mode?: 'durable' | 'buffered'; timeoutMs?: number; maxQueue?: number };
  redirect?: {
    delayMs?: number;
    /** Other hosts that `next` may name, as `shop.example` or `shop.example:8443`. */
    allowedHosts?: string[];
    /** Replaces the page. */
    render?: (page: RedirectPage, req: AppRequest) => string | Promise<string>;
  };
  /** The agent's options for `fingerprintScript`, and the defaults of `scriptTag()`. */
  script?: Omit<ScriptOptions, 'nonce'>;
  /** For the session and visitor cookies. Defaults: the request's host alone, and `'lax'`. */
  cookies?: { domain?: string; sameSite?: 'lax' | 'strict' | 'none' };
  /** The proxy in front of the app, or its headers. They count only from a peer that the app trusts. */
  proxy?: ProxyName | ProxyHeaders;
  /** Other origins that may post captures. */
  allowedOrigins?: string[];
  /** Posts from browsers per minute, in each process. Defaults: 120 and 1,200. */
  rateLimit?: { perSession?: number; perAddress?: number };
  privacy?: {
    ip?: 'full' | 'masked' | 'none';
    /**
     * Only `true` allows recording. `token` says that the request comes from a started agent with
     * `token: true`, or carries the token that such an agent was given.
     */
    consent?: (req: AppRequest, page: { token: boolean }) => boolean | Promise<boolean>;
    honorGpc?: boolean;
    honorDnt?: boolean;
    retentionDays?: number;
    /** Pruning also removes the hit total of a URL that has no event left. Default `false`. */
    pruneCounts?: boolean;
    /** Query parameters whose values are never stored. Replaces the default rules. */
    redactParams?: string[];
    /** More such parameters, beside the default rules. */
    extraRedactParams?: string[];
  };
  /** Paths of MaxMind-format (.mmdb) files. */
  geo?: { city?: string; asn?: string; anonymousIp?: string };
  /** Headers in which a trusted proxy passes TLS and HTTP/2 fingerprints. A JA4 may be raw. */
  tls?: { ja4Headers?: string[]; ja3Headers?: string[]; http2Headers?: string[] };
  /** Address ranges (`'192.0.2.0/24'`) by a crawler's name, to verify it by. */
  crawlers?: { ranges?: Record<string, string[]> };
  /** Your own apps, which are no bots: a name for each, and how its User-Agent starts or a pattern. */
  ownClients?: Record<string, string | RegExp>;
  risk?: {
    /** Weights from 0 to 100, by reason code. */
    weights?: Record<string, number>;
    /** The scores from which the decision changes. Defaults: 30 and 70. */
    thresholds?: { review?: number; reject?: number };
    /** Address ranges (`'192.0.2.0/24'`) and AS numbers (`64500`), by what they are. */
    anonymizers?: Partial<Record<'vpn' | 'proxy' | 'tor' | 'hosting', (string | number)[]>>;
    /** The app's own signals. */
    signals?: Signal[];
  };
  /** The zone of the days in the admin and the stats, such as `'Europe/Berlin'`. Default `'UTC'`. */
  timeZone?: string;
  /** Sites that are no source of a visit, with their subdomains, as `'pay.example'`. */
  ignoredReferrers?: string[];
  admin?: AdminOptions;
  /** `perMinute` is for each key, in each process. Default 600. */
  api?: { keys: string[]; perMinute?: number; grants?: ApiGrant[] };
  /** Called for each event after its commit. */
  onEvent?: (event: FingerprintEvent) => unknown;
  /** Called for each recording failure. Default: the logger. */
  onError?: (error: Error) => unknown;
}
