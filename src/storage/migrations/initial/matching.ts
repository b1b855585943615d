import type { Table } from '../ddl.js';

export const matchingTables: Table[] = [
  {
    name: 'fingerprint_profiles',
    columns: {
      visitor_id: 'bigint PRIMARY KEY',
      presence: 'real NOT NULL',
      profile: 'text NOT NULL',
    },
  },
  {
    name: 'fingerprint_profile_keys',
    columns: {
      visitor_id: 'bigint NOT NULL',
      seen_at: 'bigint NOT NULL',
      hash: 'string(12) NOT NULL',
    },
    primaryKey: 'visitor_id, hash',
    indexes: { recent: { on: 'hash, seen_at, visitor_id' } },
  },
  {
    name: 'fingerprint_tallies',
    columns: { total: 'real NOT NULL', hash: 'string(12) NOT NULL' },
    primaryKey: 'hash',
  },
];
