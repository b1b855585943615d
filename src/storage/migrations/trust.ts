import { migration, newTable } from './changes.js';

export const trust = migration('FingerprintTrust1797811200012', [
  newTable({
    name: 'fingerprint_trust',
    columns: {
      id: 'serial',
      created_at: 'bigint NOT NULL',
      expires_at: 'bigint NOT NULL',
      user_id: 'string(255) NOT NULL',
      cookie_hash: 'string(22) NOT NULL',
      proof_hash: 'string(22) NOT NULL',
      stable_hash: 'string(22) NOT NULL',
      client: 'text NOT NULL',
    },
    indexes: {
      user: { on: 'user_id, cookie_hash', unique: true },
      cookie: { on: 'cookie_hash' },
      expiry: { on: 'expires_at' },
    },
  }),
]);
