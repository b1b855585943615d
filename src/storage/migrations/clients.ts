import { migration, newColumn } from './changes.js';

/** What repeats over a client's requests is stored once, with its headers. */
export const clients = migration('FingerprintClients1797811200015', [
  newColumn('fingerprint_headers', 'crawler', 'string(64)'),
  newColumn('fingerprint_headers', 'crawler_purpose', 'string(16)'),
  newColumn('fingerprint_headers', 'crawler_verification', 'string(16)'),
  newColumn('fingerprint_headers', 'own_client', 'string(64)'),
  newColumn('fingerprint_headers', 'ja4_raw', 'text'),
  newColumn('fingerprint_headers', 'http2', 'string(255)'),
]);
