export interface AgentOptions {
  /** Where the library's routes are mounted: a path or an absolute URL. Default `/fingerprint`. */
  endpoint?: string;
  /** FingerprintJS components that are neither read nor sent, such as `canvas`. */
  exclude?: readonly string[];
  /** Up to 20 components of your own. Each gives a JSON value, or a promise of one, within 1 s. */
  sources?: Readonly<Record<string, () => unknown>>;
  /** Prints each capture's components and timings to the console. */
  debug?: boolean;
  /** Counts the first page and each history navigation as a hit. */
  pageViews?: boolean;
  /** A page makes no capture of its own while this session's last is younger. Default 0. */
  recaptureMs?: number;
  /** What to measure on each page, with a second script. Default nothing. */
  measure?: readonly ('engagement' | 'clicks' | 'vitals' | 'errors' | 'security' | 'interaction')[];
  /** For `security`: the other origins whose scripts are expected, such as `https://*.example.com`. */
  scriptOrigins?: readonly string[];
  /** Loads a second script that tells whether the window is private. */
  privateMode?: boolean;
  /** Does nothing until `start()` is called. */
  waitForConsent?: boolean;
  /** For a page whose requests carry no cookies: keeps a token in its storage. See `headers()`. */
  token?: boolean;
  /** Your own id for every capture, at most 256 characters. */
  linkedId?: string;
  /** Your own data for every capture: a JSON object of at most 16 KB and 8 levels. */
  tags?: Record<string, unknown>;
}

/** Giving any of these makes a new capture in place of the page's one. */
export interface CaptureOptions {
  linkedId?: string;
  tags?: Record<string, unknown>;
  fresh?: boolean;
}

export interface Capture {
  /** Null when nothing was recorded: no consent, a stopped agent or a failed request. */
  eventId: string | null;
  /** Also null while the capture still waits in the server's queue. */
  visitorId: string | null;
}

/** No method throws or rejects. Problems are warnings in the console. */
export interface Agent {
  /** The page's one capture, or a new one when options are given. */
  get(options?: CaptureOptions): Promise<Capture>;
  /** The headers to add to your own requests. Empty without `token` or consent, and on failure. */
  headers(): Promise<Record<string, string>>;
  /** Queues a custom event. Ignored while the agent is stopped. */
  track(name: string, tags?: Record<string, unknown>): void;
  /** Asks the server whether this browser may be recorded and, if so, captures. */
  start(): void;
  /** Cancels requests, drops queued events and the token, and stops counting page views. */
  stop(): void;
}
