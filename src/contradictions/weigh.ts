import type { Claims, Contradiction } from './contradiction.js';
import { disguisedGetter } from './disguised-getter.js';
import { emptyCapture } from './empty-capture.js';
import { emulatedScreen } from './emulated-screen.js';
import { forcedRenderer } from './forced-renderer.js';
import { headlessBrand } from './headless-brand.js';
import { headlessScreen } from './headless-screen.js';
import { inspector } from './inspector.js';
import { missingLanguage, missingMetadata } from './missing-headers.js';
import { oversizedWindow } from './oversized-window.js';
import { userAgentFlag } from './user-agent-flag.js';
import { workerMismatch } from './worker-mismatch.js';

export const CONTRADICTIONS = [
  headlessBrand,
  headlessScreen,
  emulatedScreen,
  workerMismatch,
  emptyCapture,
  missingLanguage,
  inspector,
  userAgentFlag,
  disguisedGetter,
  forcedRenderer,
  missingMetadata,
  oversizedWindow,
];

/** Below this they add nothing, or one oddity and a remote desktop would put a person under review. */
const COUNT_FROM = 30;
/** By default this takes two, unless no person can show the one. */
const AUTOMATION_FROM = 60;

/** The host's `risk.weights`. */
export type Weights = Readonly<Record<string, number>>;

export interface Weighed {
  found: Contradiction[];
  /** Whether together they are heavy enough to be reasons. */
  count: boolean;
  automation: boolean;
}

export function weigh(claims: Claims, weights: Weights): Weighed {
  const found = CONTRADICTIONS.filter(({ holds }) => holds(claims));
  const sum = found.reduce((total, { code, weight }) => total + (weights[code] ?? weight), 0);
  return { found, count: sum >= COUNT_FROM, automation: sum >= AUTOMATION_FROM };
}
