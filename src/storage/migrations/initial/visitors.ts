import type { Table } from '../ddl.js';

export const visitorTables: Table[] = [
  {
    name: 'fingerprint_visitors',
    columns: {
      id: 'serial',
      created_at: 'bigint NOT NULL',
      last_seen_at: 'bigint NOT NULL',
      public_id: 'string(22) NOT NULL',
    },
    indexes: { public_id: { on: 'public_id', unique: true } },
  },
  {
    name: 'fingerprint_cookies',
    columns: {
      id: 'serial',
      visitor_id: 'bigint NOT NULL',
      created_at: 'bigint NOT NULL',
      confidence: 'real NOT NULL',
      contested: 'smallint NOT NULL',
      hash: 'string(22) NOT NULL',
      session_id: 'bigint NOT NULL',
    },
    indexes: { hash: { on: 'hash', unique: true }, visitor: { on: 'visitor_id' } },
  },
  {
    name: 'fingerprint_accounts',
    columns: {
      visitor_id: 'bigint NOT NULL',
      first_seen_at: 'bigint NOT NULL',
      last_seen_at: 'bigint NOT NULL',
      first_session_id: 'bigint NOT NULL',
      user_id: 'string(255) NOT NULL',
      cookie_hash: 'string(22) NOT NULL',
    },
    primaryKey: 'visitor_id, user_id, cookie_hash',
    indexes: { user: { on: 'user_id' } },
  },
  {
    name: 'fingerprint_components',
    columns: { id: 'serial', hash: 'string(22) NOT NULL', value: 'text NOT NULL' },
    indexes: { hash: { on: 'hash', unique: true } },
  },
];
