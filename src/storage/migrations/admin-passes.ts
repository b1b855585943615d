import { migration, newTable } from './changes.js';

/** A link into the admin, which becomes the admin's session when it is opened. */
export const adminPasses = migration('FingerprintAdminPasses1797811200013', [
  newTable({
    name: 'fingerprint_admin_passes',
    columns: {
      expires_at: 'bigint NOT NULL',
      opened: 'smallint NOT NULL',
      hash: 'string(22) NOT NULL',
    },
    primaryKey: 'hash',
  }),
]);
