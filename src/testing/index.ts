export { type FingerprintTesting, fingerprintTesting } from './fingerprint-testing.js';
export type { SimulatedBrowser } from './browser.js';
