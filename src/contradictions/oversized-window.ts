import type { Contradiction } from './contradiction.js';

/** A maximised window hangs over each edge by its invisible border. */
const BORDERS = 32;

/** People span windows over monitors, mostly in one direction, and scaling confuses the units. */
export const oversizedWindow: Contradiction = {
  code: 'oversized_window',
  weight: 5,
  message: 'The window is larger than its screen.',
  holds: ({ environment: { sizes } }) =>
    sizes !== undefined &&
    sizes.window[0] > sizes.screen[0] + BORDERS &&
    sizes.window[1] > sizes.screen[1] + BORDERS,
};
