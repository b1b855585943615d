import { migration, newColumn, newIndex, newTable } from './changes.js';

const whereSet = (column: string): { on: string; where: string } => ({
  on: column,
  where: `${column} IS NOT NULL`,
});

/** Which browser made what, and which visitors look alike. See recording/guest-rows.ts. */
export const browsers = migration('FingerprintBrowsers1797811200014', [
  newColumn('fingerprint_events', 'cookie_hash', 'string(22)'),
  newIndex('fingerprint_sessions', 'cookie', whereSet('cookie_hash')),
  newTable({
    name: 'fingerprint_guests',
    columns: {
      session_id: 'bigint NOT NULL',
      signed_in: 'smallint NOT NULL',
      cookie_hash: 'string(22) NOT NULL',
    },
    primaryKey: 'session_id, cookie_hash',
    indexes: { cookie: { on: 'cookie_hash' } },
  }),
  newTable({
    name: 'fingerprint_look_alikes',
    columns: {
      visitor_id: 'bigint NOT NULL',
      other_id: 'bigint NOT NULL',
      created_at: 'bigint NOT NULL',
      split: 'smallint NOT NULL',
    },
    primaryKey: 'visitor_id, other_id',
    indexes: { other: { on: 'other_id' } },
  }),
  newColumn('fingerprint_limit_uses', 'cookie_hash', 'string(22)'),
  newIndex('fingerprint_limit_uses', 'cookie', whereSet('cookie_hash')),
  newColumn('fingerprint_list_entries', 'split_from', 'string(22)'),
  newIndex('fingerprint_list_entries', 'split', whereSet('split_from')),
]);
