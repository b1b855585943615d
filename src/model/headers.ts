import type { CrawlerColumns } from './crawler.js';
import type { ClientInfo } from './event.js';

/** A row of `fingerprint_headers`. */
export interface HeaderRow extends CrawlerColumns {
  hash: string;
  stable_hash: string;
  user_agent: string;
  accept: string | null;
  accept_language: string | null;
  accept_encoding: string | null;
  content_language: string | null;
  content_encoding: string | null;
  cf_ip_country: string | null;
  client_hints: string | null;
  header_order: string | null;
  browser: string | null;
  browser_version: string | null;
  os: string | null;
  os_version: string | null;
  device_type: string | null;
  /** The host's name for a client of its own. */
  own_client: string | null;
  ja4_raw: string | null;
  /** The settings and the order of the pseudo-headers. */
  http2: string | null;
}

export interface HeaderSet {
  row: HeaderRow;
  declaredBot: boolean;
  /** The memory that it adds: none when it is shared with an earlier request. */
  bytes: number;
}

type ClientColumns = Pick<
  HeaderRow,
  'browser' | 'browser_version' | 'os' | 'os_version' | 'device_type'
>;

/** What the User-Agent alone says: for comparing. `labelsOf` is for showing. */
export function clientOf(row: ClientColumns): ClientInfo {
  const { browser, browser_version, os, os_version, device_type } = row;
  return {
    browser,
    browserVersion: browser_version,
    os,
    osVersion: os_version,
    deviceType: device_type,
  };
}

export function hintsOf(row: Pick<HeaderRow, 'client_hints'>): Record<string, string> {
  return JSON.parse(row.client_hints ?? '{}') as Record<string, string>;
}
