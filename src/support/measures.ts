// What the agent and the server must agree on.

export const MEASURES = [
  'engagement',
  'clicks',
  'vitals',
  'errors',
  'security',
  'interaction',
] as const;

/** A tab that is left in front is not read for ever. */
export const MAX_VISIBLE_MS = 30 * 60_000;
export const MAX_AGE_MS = 7 * 86_400_000;
export const MAX_VITAL_MS = 600_000;
export const MAX_CLS = 100;
/** The reports on one page view, each of which replaces those before it. */
export const MAX_PARTS = 40;
export const MAX_TEXT = 200;
export const MAX_LABEL = 100;
