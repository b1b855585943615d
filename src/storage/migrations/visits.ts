import { migration, newColumn, newTable } from './changes.js';

/** Visits, and the three facts that they need beyond the events. See reports/visits. */
export const visits = migration('FingerprintVisits1797811200020', [
  newColumn('fingerprint_events', 'status', 'smallint'),
  newColumn('fingerprint_events', 'campaign', 'text'),
  newColumn('fingerprint_sessions', 'next_hash', 'string(22)'),
  newTable({
    name: 'fingerprint_rollup_trails',
    columns: {
      session_id: 'bigint NOT NULL',
      visitor_id: 'bigint',
      first_at: 'bigint NOT NULL',
      last_at: 'bigint NOT NULL',
      guest: 'string(22) NOT NULL',
      trail: 'string(22) NOT NULL',
    },
    primaryKey: 'session_id, guest',
    indexes: { trail: { on: 'trail, last_at' } },
  }),
  newTable({
    name: 'fingerprint_rollup_visits',
    columns: {
      id: 'serial',
      block: 'bigint NOT NULL',
      first_at: 'bigint NOT NULL',
      last_at: 'bigint NOT NULL',
      first_id: 'bigint NOT NULL',
      last_id: 'bigint NOT NULL',
      events: 'smallint NOT NULL',
      trail: 'string(22) NOT NULL',
      visit: 'text NOT NULL',
    },
    indexes: { trail: { on: 'trail, last_at' }, block: { on: 'block' } },
  }),
  newTable({
    name: 'fingerprint_rollup_blocks',
    columns: {
      id: 'bigint PRIMARY KEY',
      first_at: 'bigint NOT NULL',
      last_at: 'bigint NOT NULL',
      version: 'string(16) NOT NULL',
      packed: 'text',
    },
  }),
]);
