import type { Table } from '../ddl.js';

/** What the admin reads in place of scanning events. Empty until an admin is configured. */
export const rollupTables: Table[] = [
  {
    name: 'fingerprint_rollup_totals',
    columns: {
      total: 'bigint NOT NULL',
      first_day: 'bigint NOT NULL',
      metric: 'smallint NOT NULL',
      span: 'smallint NOT NULL',
      item: 'string(255) NOT NULL',
    },
    primaryKey: 'metric, span, first_day, item',
  },
  {
    name: 'fingerprint_rollup_sessions',
    columns: {
      session_id: 'bigint PRIMARY KEY',
      visitor_id: 'bigint',
      linked_at: 'bigint',
      oldest_at: 'bigint NOT NULL',
      last_seen_at: 'bigint NOT NULL',
      first_day: 'bigint NOT NULL',
      landed: 'smallint NOT NULL',
      user_id: 'string(255)',
      counted: 'text NOT NULL',
    },
    indexes: {
      oldest: { on: 'oldest_at' },
      user: { on: 'user_id, last_seen_at', where: 'user_id IS NOT NULL' },
    },
  },
  {
    name: 'fingerprint_rollup_visitors',
    columns: {
      visitor_id: 'bigint PRIMARY KEY',
      oldest_at: 'bigint NOT NULL',
      days: 'text NOT NULL',
    },
    indexes: { oldest: { on: 'oldest_at' } },
  },
  {
    name: 'fingerprint_rollup_users',
    columns: {
      last_seen_at: 'bigint NOT NULL',
      sessions: 'bigint NOT NULL',
      devices: 'bigint NOT NULL',
      browser_hashes: 'bigint NOT NULL',
      request_hashes: 'bigint NOT NULL',
      capped: 'smallint NOT NULL',
      user_id: 'string(255) NOT NULL',
    },
    primaryKey: 'user_id',
    indexes: { seen: { on: 'last_seen_at, user_id' } },
  },
  {
    name: 'fingerprint_rollup_queue',
    columns: { kind: 'string(8) NOT NULL', subject: 'string(255) NOT NULL' },
    primaryKey: 'kind, subject',
  },
];
