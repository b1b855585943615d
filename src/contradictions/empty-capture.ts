import type { Contradiction } from './contradiction.js';

/** The agent always sends some. A host's own script, or its tests, may post the id alone. */
export const emptyCapture: Contradiction = {
  code: 'empty_capture',
  weight: 20,
  message: 'The capture holds no components.',
  holds: ({ components }) => components !== null && Object.keys(components).length === 0,
};
