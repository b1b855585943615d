import { migration, newIndex } from './changes.js';

/** Finds a visitor's newest undisputed cookie among any number. See recording/cookie-rows.ts. */
export const cookieOrder = migration('FingerprintCookieOrder1797811200025', [
  newIndex('fingerprint_cookies', 'order', { on: 'visitor_id, contested, id' }),
]);
