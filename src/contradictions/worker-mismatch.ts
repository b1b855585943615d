import { type Contradiction, desktopChrome } from './contradiction.js';

/**
 * Overrides seldom reach workers. That is also so in the developer tools' device mode, and for
 * privacy extensions that change the number of cores and nothing else.
 */
export const workerMismatch: Contradiction = {
  code: 'worker_mismatch',
  weight: 30,
  message: 'A worker describes another browser than the page does.',
  holds: ({ userAgent, environment: { workerDiffers = [], disguised } }) =>
    workerDiffers.some((name) => name !== 'hardwareConcurrency' || disguised) &&
    desktopChrome(userAgent) !== undefined,
};
