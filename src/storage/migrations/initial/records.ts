import type { Index, Table } from '../ddl.js';

/**
 * SQLite: see `inAnyBlock`. PostgreSQL folds equal keys into one entry, so the column alone is a
 * quarter of the size.
 */
function unorderedValue(column: string): Index {
  return {
    on: {
      sqlite: `id >> 10, ${column}, created_at`,
      postgres: column,
      mysql: `${column}, created_at`,
    },
  };
}

function whereSet(column: string, then = ''): Index {
  return { on: column + then, where: `${column} IS NOT NULL` };
}

export const recordTables: Table[] = [
  {
    name: 'fingerprint_state',
    columns: { name: 'string(32) NOT NULL', value: 'string(64) NOT NULL' },
    primaryKey: 'name',
  },
  {
    name: 'fingerprint_locks',
    columns: { id: 'bigint PRIMARY KEY', taken: 'smallint NOT NULL' },
  },
  {
    name: 'fingerprint_urls',
    columns: { id: 'serial', hash: 'string(22) NOT NULL', value: 'text' },
    indexes: { hash: { on: 'hash', unique: true } },
  },
  {
    name: 'fingerprint_counts',
    columns: {
      url_id: 'bigint PRIMARY KEY',
      hits: 'bigint NOT NULL',
      human_hits: 'bigint NOT NULL',
    },
  },
  {
    name: 'fingerprint_headers',
    columns: {
      id: 'serial',
      hash: 'string(22) NOT NULL',
      stable_hash: 'string(22) NOT NULL',
      user_agent: 'string(1024) NOT NULL',
      accept: 'string(255)',
      accept_language: 'string(255)',
      accept_encoding: 'string(255)',
      content_language: 'string(255)',
      content_encoding: 'string(255)',
      cf_ip_country: 'string(16)',
      client_hints: 'text',
      header_order: 'string(255)',
      browser: 'string(64)',
      browser_version: 'string(64)',
      os: 'string(64)',
      os_version: 'string(64)',
      device_type: 'string(64)',
    },
    indexes: { hash: { on: 'hash', unique: true }, stable_hash: { on: 'stable_hash' } },
  },
  {
    name: 'fingerprint_sessions',
    columns: {
      id: 'serial',
      created_at: 'bigint NOT NULL',
      linked_at: 'bigint',
      visitor_id: 'bigint',
      slot: 'smallint NOT NULL',
      landed: 'smallint NOT NULL',
      key_hash: 'string(22) NOT NULL',
      session_key: 'string(1024) NOT NULL',
      user_id: 'string(255)',
      cookie_hash: 'string(22)',
      referer: 'text',
      utm_source: 'string(255)',
      utm_medium: 'string(255)',
      utm_campaign: 'string(255)',
      utm_content: 'string(255)',
      utm_term: 'string(255)',
    },
    indexes: {
      key: { on: 'key_hash, slot', unique: true },
      time: { on: 'created_at' },
      user: whereSet('user_id'),
      visitor: whereSet('visitor_id'),
    },
  },
  {
    name: 'fingerprint_hits',
    columns: {
      session_id: 'bigint NOT NULL',
      url_id: 'bigint NOT NULL',
      last_at: 'bigint NOT NULL',
      human: 'smallint NOT NULL',
    },
    primaryKey: 'session_id, url_id',
  },
  {
    name: 'fingerprint_events',
    columns: {
      id: 'serial',
      created_at: 'bigint NOT NULL',
      session_id: 'bigint NOT NULL',
      url_id: 'bigint NOT NULL',
      headers_id: 'bigint NOT NULL',
      visitor_id: 'bigint',
      kind: 'smallint NOT NULL',
      bot: 'smallint NOT NULL',
      token: 'string(16) NOT NULL',
      method: 'string(16)',
      ip: 'string(45)',
      referer: 'text',
      country: 'string(2)',
      place: 'text',
      ja4: 'string(255)',
      ja3: 'string(255)',
      browser_hash: 'string(64)',
      matched_by: 'string(16)',
      confidence: 'real',
      components_id: 'bigint',
      detail: 'text',
      name: 'string(128)',
      client_key: 'string(22)',
      linked_id: 'string(256)',
      linked_id_source: 'string(16)',
      tags: 'text',
      tags_source: 'string(16)',
      verified_at: 'bigint',
    },
    indexes: {
      time: { on: 'created_at' },
      session: { on: 'session_id, created_at' },
      url: unorderedValue('url_id'),
      headers: unorderedValue('headers_id'),
      ip: unorderedValue('ip'),
      visitor: whereSet('visitor_id', ', created_at'),
      visitor_capture: { on: 'visitor_id, kind, created_at', where: 'kind = 1' },
      browser: { on: 'kind, created_at', where: 'kind = 1' },
      custom: { on: 'kind, created_at, id', where: 'kind = 2' },
      browser_hash: whereSet('browser_hash', ', created_at'),
      components: whereSet('components_id'),
      linked: whereSet('linked_id', ', created_at'),
      client_key: { ...whereSet('client_key'), unique: true },
    },
  },
  {
    name: 'fingerprint_erasures',
    columns: { subject: 'string(22) NOT NULL', erased_at: 'bigint NOT NULL' },
    primaryKey: 'subject',
  },
];

const SHARED_COLUMNS = `e.id, e.created_at, e.session_id, e.url_id, e.ip, h.user_agent,
  h.browser, h.browser_version, h.os, h.os_version, h.device_type`;
const EVENTS = 'fingerprint_events e JOIN fingerprint_headers h ON h.id = e.headers_id';

/** What the entities read: a shape that stays put however events are stored. */
export const recordViews: Record<string, string> = {
  fingerprint_request_fingerprints: `SELECT ${SHARED_COLUMNS},
  h.stable_hash AS hash, e.method, e.referer, h.accept, h.accept_language, h.accept_encoding,
  h.content_language, h.content_encoding, h.cf_ip_country, h.client_hints
  FROM ${EVENTS} WHERE e.kind = 0`,
  fingerprint_browser_fingerprints: `SELECT ${SHARED_COLUMNS},
  e.browser_hash AS hash, e.matched_by, e.confidence
  FROM ${EVENTS} WHERE e.kind = 1`,
};
