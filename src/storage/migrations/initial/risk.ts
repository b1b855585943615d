import type { Table } from '../ddl.js';

export const riskTables: Table[] = [
  {
    name: 'fingerprint_list_entries',
    columns: {
      kind: 'string(16) NOT NULL',
      value: 'string(255) NOT NULL',
      list: 'string(16) NOT NULL',
      note: 'string(255)',
      created_at: 'bigint NOT NULL',
    },
    primaryKey: 'kind, value',
  },
  {
    name: 'fingerprint_limit_uses',
    columns: {
      id: 'serial',
      expires_at: 'bigint NOT NULL',
      subject: 'string(22) NOT NULL',
      rule: 'string(22) NOT NULL',
      ticket: 'string(16) NOT NULL',
    },
    indexes: { subject: { on: 'subject, rule, expires_at' }, expiry: { on: 'expires_at' } },
  },
];
