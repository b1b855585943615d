import { migration, newColumn, newTable } from './changes.js';

/** The log of what staff did, the name that a link admits under, and the end of a list entry. */
export const actions = migration('FingerprintActions1797811200021', [
  newTable({
    name: 'fingerprint_actions',
    columns: {
      id: 'serial',
      created_at: 'bigint NOT NULL',
      expires_at: 'bigint',
      action: 'string(16) NOT NULL',
      via: 'string(16) NOT NULL',
      actor: 'string(255)',
      kind: 'string(16)',
      value: 'string(255)',
      detail: 'string(255)',
    },
    indexes: {
      time: { on: 'created_at' },
      actor: { on: 'actor' },
      value: { on: 'value, kind' },
    },
  }),
  newColumn('fingerprint_admin_passes', 'staff_name', 'string(255)'),
  newColumn('fingerprint_list_entries', 'expires_at', 'bigint'),
]);
