import type { ClientInfo } from './event.js';

/** Component values as short text, by name. Withheld, failed and noisy ones are absent. */
export type Components = Record<string, string>;

/** What one capture says about its browser. */
export interface Observation {
  at: number;
  /** FingerprintJS's id: the client's claim. */
  hash: string;
  /** Empty when the capture posted only its id. */
  components: Components;
  userAgent: string;
  client: ClientInfo;
  /** A salted digest of the address's /24 or /48. Null when addresses are not kept. */
  network: string | null;
}
