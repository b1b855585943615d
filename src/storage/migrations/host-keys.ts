import { migration, newColumn, newIndex } from './changes.js';

/** A session that began as the library's own is also found by the key that the host gave it later. */
export const hostKeys = migration('FingerprintHostKeys1797811200001', [
  newColumn('fingerprint_sessions', 'host_hash', 'string(22)'),
  newIndex('fingerprint_sessions', 'host', { on: 'host_hash', where: 'host_hash IS NOT NULL' }),
]);
